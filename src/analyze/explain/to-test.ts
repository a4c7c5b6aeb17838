import type { RequestQuery } from '../../decide/query.js'
import type { CheckResult } from '../../decide/result.js'
import { getMember, isObject, type JsonObject, parseJson } from '../../lib/json.js'
import { HIDDEN_HEADERS } from '../../policy/expression/inputs.js'
import type { Policy } from '../../policy/model.js'
import { getResource } from '../../policy/question.js'
import { mayRead } from '../../policy/reads.js'

/** A request as it was typed in. */
export interface TriedRequest {
  request: string
  headers?: Record<string, string>
  ip?: string
  context?: JsonObject
  now?: string
}

/**
 * Writes a request that was decided as an item of `tests` that expects the same. A test sees no token and no stored fact, so
 * it gets what the policy read of the subject, and the facts of the resource and of the project.
 */
export function toTest(tried: TriedRequest, query: RequestQuery, result: CheckResult, model: Policy): JsonObject {
  const { request, headers = {}, ip, context, now = new Date().toISOString() } = tried
  const { question = {}, decision } = result
  const { owner, attributes, memberships } = getResource(question)
  const { stored, ...project } = question.project ?? {}
  const shownHeaders = Object.entries(headers).filter(([name]) => !HIDDEN_HEADERS.includes(name.toLowerCase()))
  return dropEmpty({
    subject: describeSubject(query, result),
    request,
    headers: Object.fromEntries(shownHeaders),
    resource: dropEmpty({ owner, attributes, memberships }),
    project: stored ? { software: [], ...project } : project,
    context,
    ip,
    now: tried.now !== undefined || mayRead(model, 'now') ? now : undefined,
    expect: decision.allow ? 'allow' : 'deny',
  })
}

/** Roles and groups stay whole, since a test that has to keep denying should name who was denied. */
function describeSubject({ policy }: RequestQuery, { subject }: CheckResult): JsonObject | undefined {
  if (!subject) return undefined
  const read = getMember(parseJson(policy.writeQuestion({ subject }) ?? '{}'), 'subject')
  const { id, type, roles, groups, memberships } = subject
  const described = dropEmpty({ id, type, roles, groups, memberships, claims: getMember(read, 'claims') })
  // A test with no subject would have no token.
  return Object.keys(described).length > 0 ? described : { id: 'someone' }
}

function dropEmpty(fields: JsonObject): JsonObject {
  const isEmpty = (value: unknown): boolean =>
    value === undefined ||
    value === null ||
    ((isObject(value) || Array.isArray(value)) && Object.keys(value).length === 0)
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => !isEmpty(value)))
}
