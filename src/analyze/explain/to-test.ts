import { checkSync } from '../../decide/check.js'
import { reuseFacts } from '../../decide/facts/given.js'
import type { RequestQuery } from '../../decide/query.js'
import type { CheckResult } from '../../decide/result.js'
import { parseRequestLine } from '../../decide/routing/request.js'
import { stripQuery } from '../../decide/routing/target.js'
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

/** How a document has decided such a request. */
export interface Trial {
  query: RequestQuery
  result: CheckResult
  model: Policy
  /** This is the text of the document's files. */
  source: string
}

const USER_AND_PASSWORD = /(?<=^\s*\w+\s+https?:\/\/)[^/\s]*@/
/** Each header and each parameter costs a decision, so only this many are kept by what they change. */
const MAX_TRIED_FIELDS = 50

/**
 * Writes a request that was decided as an item of `tests` that expects the same. A test sees no token and no stored fact, so
 * it gets them written out. A document is kept for good, so the test gets only what the document names or decides by.
 */
export function toTest(tried: TriedRequest, trial: Trial): JsonObject {
  const { query, result, model, source } = trial
  const { ip, context, now = new Date().toISOString() } = tried
  const { question = {}, decision } = result
  const { stored, ...project } = question.project ?? {}
  return dropEmpty({
    subject: describeSubject(query, result),
    ...trimRequest(tried, trial),
    resource: describeResource(result, createNameTest(source)),
    project: stored ? { software: [], ...project } : project,
    context,
    ip,
    now: tried.now !== undefined || mayRead(model, 'now') ? now : undefined,
    expect: decision.allow ? 'allow' : 'deny',
  })
}

type NameTest = (name: string) => boolean

function createNameTest(source: string): NameTest {
  const words = new Set(source.toLowerCase().match(/[\p{L}\p{N}_-]+/gu))
  return (name) => (name.toLowerCase().match(/[\p{L}\p{N}_-]+/gu) ?? ['']).every((word) => words.has(word))
}

/** Keeps a header or a parameter of the query if an expression reads it by name, or if the decision differs without it. */
function trimRequest({ request, headers = {}, ip }: TriedRequest, { query, result }: Trial): JsonObject {
  const whole = request.trim().replace(USER_AND_PASSWORD, '')
  const start = stripQuery(whole)
  const writeLine = (pairs: string[]): string => (pairs.length > 0 ? `${start}?${pairs.join('&')}` : start)
  const decidesAlike = (pairs: string[], fields: [string, string][]): boolean => {
    const trimmed = parseRequestLine(writeLine(pairs), Object.fromEntries(fields), ip)
    if (!trimmed || !result.caller) return false
    const asked = { ...query, request: trimmed, credentials: result.caller }
    const { decision } = checkSync(asked, { facts: reuseFacts(result.question ?? {}) })
    return JSON.stringify(decision) === JSON.stringify(result.decision)
  }

  const reads = query.policy.metadata.rules?.request
  let pairs = whole
    .slice(start.length + 1)
    .split('&')
    .filter(Boolean)
    .slice(0, MAX_TRIED_FIELDS)
  let fields = Object.entries(headers)
    .filter(([name]) => !HIDDEN_HEADERS.includes(name.toLowerCase()))
    .slice(0, MAX_TRIED_FIELDS)
  for (const pair of pairs) {
    const others = pairs.filter((other) => other !== pair)
    const [name = ''] = pair.split('=')
    if (!reads?.query?.names.includes(name) && decidesAlike(others, fields)) pairs = others
  }
  for (const field of fields) {
    const others = fields.filter((other) => other !== field)
    if (!reads?.headers?.names.includes(field[0].toLowerCase()) && decidesAlike(pairs, others)) fields = others
  }
  return { request: writeLine(pairs), headers: Object.fromEntries(fields) }
}

function describeResource({ question = {} }: CheckResult, isNamed: NameTest): JsonObject {
  const { owner, attributes = {}, memberships } = getResource(question)
  const named = Array.isArray(attributes)
    ? attributes.filter((tag) => isNamed(tag.split(':', 1)[0] ?? ''))
    : Object.fromEntries(Object.entries(attributes).filter(([name]) => isNamed(name)))
  return dropEmpty({
    owner: isNamed('owner') ? owner : undefined,
    attributes: named,
    memberships: ['memberships', 'group', 'org'].some(isNamed) ? memberships : undefined,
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
