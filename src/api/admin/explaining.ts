import { z } from 'zod'
import { createExplainer, type Explainer } from '../../analyze/explain/explainer.js'
import type { Compiled } from '../../analyze/search/input.js'
import type { BuildTools } from '../../compile/build-tools.js'
import { toCaller } from '../../decide/caller.js'
import { type CheckContext, check } from '../../decide/check.js'
import type { CompiledPolicy } from '../../decide/compiled-policy.js'
import { optional, resourceFields, subjectFields } from '../../decide/facts/schema.js'
import type { QuestionQuery, RequestQuery } from '../../decide/query.js'
import { type CheckResult, throwIfFailed } from '../../decide/result.js'
import { type HttpRequest, parseRequestLine } from '../../decide/routing/request.js'
import { normalizeAddress } from '../../lib/addresses.js'
import { getOrInsert } from '../../lib/collections.js'
import { InvalidParameterError } from '../../lib/errors.js'
import { getMember, isObject } from '../../lib/json.js'
import { onceSuccessful } from '../../lib/once.js'
import { identifier, jsonObject, validate } from '../../lib/validate.js'
import { readClock, requireTimestamp } from '../../policy/expression/times.js'
import { unpackModel } from '../../policy/packed-model.js'
import type { DialectReader } from '../proxy/dialects.js'

// This file has what the routes share that explain a question, whether to a served document or to a draft.

export interface ExplainingParts {
  checkContext: CheckContext
  reader: DialectReader
}

export const requestSchema = z.strictObject({
  request: z.string().describe('Such as `GET /orders/7`.'),
  subject: z.strictObject({ id: optional(identifier), type: optional(identifier), ...subjectFields }).optional(),
  token: z.string().optional(),
  resource: z.strictObject(resourceFields).optional().describe('What is known of the resource that the route names.'),
  headers: z.record(z.string(), z.string()).optional(),
  ip: z.string().refine(normalizeAddress, 'expected an address such as 10.1.2.3').optional(),
  context: jsonObject.optional(),
  now: z.string().optional().describe('The time of the decision, such as `2026-03-02T09:00:00Z`.'),
})

const questionSchema = z.looseObject({ action: z.string() }).describe('A question.')

export const explainedSchema = z.union([requestSchema, questionSchema, z.object({ input: questionSchema })])

/** Each document gets its explainer once, at its first explanation. */
const explainers = new WeakMap<Compiled, () => Promise<Explainer>>()

export function loadExplainer(document: Compiled, policy: CompiledPolicy, tools: BuildTools): Promise<Explainer> {
  const create = async (): Promise<Explainer> =>
    createExplainer({ content: document.content, policy }, await unpackModel(await document.readModel()), tools)
  const createOnce = getOrInsert(explainers, document, () => onceSuccessful(create))
  return createOnce()
}

/** No one acts on the decision of an explanation, so it is not recorded. */
export async function checkExplained(
  body: unknown,
  policy: CompiledPolicy,
  { checkContext, reader }: ExplainingParts,
): Promise<{ query: RequestQuery | QuestionQuery; result: CheckResult }> {
  const query = buildQuery(body, policy, reader)
  const result = await check(query, checkContext)
  if (query.kind === 'question') throwIfFailed(result)
  return { query, result }
}

/** The body is a question, alone or under `input`, or else `{request, subject or token, ...}`. Either may have `now`. */
function buildQuery(body: unknown, served: CompiledPolicy, reader: DialectReader): RequestQuery | QuestionQuery {
  const now = getMember(body, 'now')
  const policy = served.atTime(now === undefined ? readClock() : requireTimestamp(now))
  // A question's own `request` is an object.
  const isQuestion = getMember(body, 'request') === undefined || isObject(getMember(body, 'request'))
  if (isQuestion) {
    const question = validate(jsonObject, getMember(body, 'input') ?? body, 'the question')
    if (typeof question.action !== 'string') {
      throw new InvalidParameterError('the body needs an `action` or a `request`')
    }
    return { kind: 'question', policy, question }
  }
  const { request: line, subject, token, resource, headers, ip, context } = validate(requestSchema, body, 'the body')
  const typed = parseRequestLine(line, headers, ip)
  if (!typed) throw new InvalidParameterError('`request` must look like `GET /orders/7`')
  const { request, token: found } = token || subject ? { request: typed, token } : findToken(typed, reader)
  const credentials = found ? { token: found } : toCaller(subject)
  return { kind: 'request', policy, request, context, credentials, describeResource: resource && (() => resource) }
}

/** A request may carry its token where a real one would, such as in a header or a cookie. */
function findToken(typed: HttpRequest, reader: DialectReader): { request: HttpRequest; token?: string } {
  const { method, uri } = typed
  const forwarded = reader.read({ rawHeaders: [...typed.rawHeaders] }, { method, uri })
  if ('problem' in forwarded || !forwarded.token) return { request: typed }
  const source = { ...forwarded.request.source, findIp: () => typed.source?.findIp(typed) }
  return { request: { ...typed, uri: forwarded.request.uri, source }, token: forwarded.token }
}
