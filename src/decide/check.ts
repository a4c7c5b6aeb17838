import { fromJson } from '../engine/values.js'
import { isObject } from '../lib/json.js'
import { runSteps, runStepsSync, type Steps, wait } from '../lib/steps.js'
import { type AnyQuestion, createDenial, type Decision } from '../policy/question.js'
import { answerQuestion, answerRouteQuestions } from './answer.js'
import { answerAuthorization, answerPermission } from './authorization.js'
import type { Authenticator, Caller } from './caller.js'
import { describeResources } from './facts/described.js'
import type { Facts } from './facts/facts.js'
import { explainDeniedReading, listQueriesOfReadings, unstrip } from './other-readings.js'
import type { Credentials, DataQuery, Query, RegoRequestQuery, RequestQuery } from './query.js'
import { queryData, toDecision } from './rego/query-data.js'
import { type CheckResult, fail, refuse } from './result.js'
import { listOtherReadings } from './routing/overrides.js'
import { isPreflight } from './routing/preflight.js'
import { routeRequest } from './routing/route-request.js'
import { hasEncodedSlash, parseTarget } from './routing/target.js'

export interface CheckContext {
  facts: Facts
  /** Without it, no token can be verified. */
  authenticator?: Authenticator
  /** Whether a CORS preflight passes without being decided. Default: false. */
  allowPreflight?: boolean
  /** The headers and parameters that no backend reads as a second method or path. Default: none. */
  ignoredOverrides?: string[]
  /** Throws `StaleStateError` when what is in memory may be too old to decide by. */
  requireFreshState?(): void
}

const PREFLIGHT: Decision = { allow: true, reason: 'preflight', granted_by: [] }

/**
 * Makes every decision: authenticate, route, add the facts, ask the WASM. Whatever goes wrong is a denial with its
 * reason, so it never throws or rejects. It gives a promise only when it has to verify a token or look up a fact.
 */
export function check(query: Query, context: CheckContext): CheckResult | Promise<CheckResult> {
  return runSteps(checkQuery(query, context))
}

/** Does what `check` does, for a caller that has no token to verify and no facts to look up. */
export function checkSync(query: Query, context: CheckContext): CheckResult {
  return runStepsSync(checkQuery(query, context))
}

function* checkQuery(query: Query, context: CheckContext): Steps<CheckResult> {
  try {
    const result = yield* checkByKind(query, context)
    // This comes last, because the state may have changed while a token was verified or a fact was looked up.
    context.requireFreshState?.()
    return result
  } catch (error) {
    return fail(error)
  }
}

function checkByKind(query: Query, context: CheckContext): Steps<CheckResult> {
  switch (query.kind) {
    case 'request':
    case 'rego_request':
      return checkRequest(query, context)
    case 'question':
      return (query.isPermission ? answerPermission : answerQuestion)(query.question, query.policy, context.facts)
    case 'authorization':
      return answerAuthorization(query, context.facts)
    case 'data':
      return checkData(query, context.facts)
    case 'refused':
      return wait(refuse(query.reason, query.detail))
  }
}

function* checkRequest(query: RequestQuery | RegoRequestQuery, context: CheckContext): Steps<CheckResult> {
  const caller = yield* wait(authenticate(query.credentials, context))
  const otherReadings = listOtherReadings(query.request, context.ignoredOverrides)
  const mayBePreflight = context.allowPreflight && caller.problem === 'no_token' && otherReadings?.length === 0
  if (mayBePreflight && isPreflight(unstrip(query.request, query))) return { decision: PREFLIGHT, caller }

  const result = yield* checkReading(query, caller, context.facts)
  result.caller = caller
  if (!result.decision.allow) return result
  if (!otherReadings) return { ...result, ...refuse('override_denied', 'it names too many methods and paths') }

  for (const reading of listQueriesOfReadings(query, otherReadings)) {
    const other = yield* checkReading(reading, caller, context.facts)
    if (!other.decision.allow) return { ...result, ...explainDeniedReading(other, reading, caller) }
  }
  return result
}

function checkReading(query: RequestQuery | RegoRequestQuery, caller: Caller, facts: Facts): Steps<CheckResult> {
  return query.kind === 'request' ? checkByRoutes(query, caller, facts) : checkByRego(query, caller, facts)
}

function authenticate(credentials: Credentials, { authenticator }: CheckContext): Caller | Promise<Caller> {
  if (!('token' in credentials)) return credentials
  return authenticator?.identify(credentials.token) ?? { problem: 'no_keys' }
}

function* checkByRoutes(query: RequestQuery, caller: Caller, facts: Facts): Steps<CheckResult> {
  const routed = routeRequest(query, caller, facts.projects)
  if (!routed.questions) return { ...routed.refusal, route: routed.route, subject: caller.subject }

  const { route } = routed
  let { questions } = routed
  try {
    if (query.describeResource) questions = yield* describeResources(questions, query.describeResource)
  } catch (error) {
    return { ...fail(error), route, subject: caller.subject }
  }
  const result = yield* answerRouteQuestions(questions, query.policy, facts)
  result.route = route
  result.subject = result.question?.subject
  if (!result.decision.allow) return yield* retryIfOpen(query, explainDenial(result, caller), caller, facts)

  // The backend is told the subject's roles. They must not depend on which facts this route happened to need.
  const hasItsFacts = result.subject !== caller.subject
  if (!query.needsIdentity || !caller.subject || hasItsFacts || !facts.looksUpUsers) return result
  try {
    return { ...result, subject: yield* facts.completeSubject(caller.subject) }
  } catch (error) {
    return yield* retryIfOpen(query, { ...result, ...fail(error) }, caller, facts)
  }
}

/** A route that is open to anyone stays open when a lookup fails, as it does for a token that cannot be verified. */
function* retryIfOpen(query: RequestQuery, denial: CheckResult, caller: Caller, facts: Facts): Steps<CheckResult> {
  const lacksFacts = caller.subject !== undefined && denial.decision.reason === 'no_facts'
  if (!lacksFacts || denial.route?.gate.kind !== 'anyone') return denial
  return yield* checkByRoutes(query, { problem: 'no_facts', detail: denial.detail }, facts)
}

/** The path rules hold for plain Rego as they do for a document. */
function* checkByRego(query: RegoRequestQuery, caller: Caller, facts: Facts): Steps<CheckResult> {
  const { data, rule, request } = query
  const target = parseTarget(request.uri)
  if (!target || hasEncodedSlash(target)) return { ...refuse('ambiguous_path'), subject: caller.subject }
  try {
    const subject = caller.subject && (yield* facts.completeSubject(caller.subject))
    const input = query.buildInput({ request, target, caller, subject })
    if (!input) return { ...refuse('ambiguous_path'), subject }
    const value = yield* queryData(data, rule, input, facts)
    const decision = toDecision(query.readVerdict ? query.readVerdict(value) : value) ?? createDenial('no_permission')
    const result = { decision, subject, input, value }
    return decision.allow ? result : explainDenial(result, caller)
  } catch (error) {
    return { ...fail(error), subject: caller.subject }
  }
}

/** A caller who is not logged in is told so in place of a missing permission, since logging in might help. */
function explainDenial(result: CheckResult, caller: Caller): CheckResult {
  if (caller.subject || result.error !== undefined || result.decision.reason === 'denied') return result
  return { ...result, ...refuse(caller.problem, caller.detail) }
}

function* checkData({ data, path, input }: DataQuery, facts: Facts): Steps<CheckResult> {
  const documentRule = data.findDocumentRule(path)
  if (documentRule && isObject(input)) {
    const result = yield* answerQuestion(input as AnyQuestion, documentRule.policy, facts)
    if (result.error !== undefined) return result
    result.value = documentRule.rule === 'allow' ? result.decision.allow : fromJson(result.decision)
    return result
  }
  try {
    const value = yield* queryData(data, path, input, facts)
    const decision = toDecision(value)
    return { decision: decision ?? createDenial('no_permission'), isPlainValue: !decision, input, value }
  } catch (error) {
    return { ...fail(error), input }
  }
}
