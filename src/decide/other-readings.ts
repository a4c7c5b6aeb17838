import { quote } from '../policy/diagnostics.js'
import { createDenial } from '../policy/question.js'
import type { Caller } from './caller.js'
import type { RegoRequestQuery, RequestQuery } from './query.js'
import type { CheckResult } from './result.js'
import type { HttpRequest } from './routing/request.js'
import { hasRoute } from './routing/route-request.js'
import { toLoggedPath } from './routing/target.js'

// A request must be allowed as everything that a backend may take it for.

const NONE: RequestQuery[] = []

/** Lists a query for each other reading of a request, and for each reading with the prefix that a proxy has stripped. */
export function listQueriesOfReadings(
  query: RequestQuery | RegoRequestQuery,
  readings: HttpRequest[],
): (RequestQuery | RegoRequestQuery)[] {
  if (query.kind === 'rego_request') return readings.map((request) => ({ ...query, request }))
  if (readings.length === 0 && !query.stripped) return NONE
  const { policy, credentials, context, describeResource } = query
  const common = { kind: 'request', policy, credentials, context, describeResource } as const
  const queries = readings.map((request): RequestQuery => ({ ...common, request }))
  if (!query.stripped) return queries

  for (const reading of [query.request, ...readings]) {
    const whole = unstrip(reading, query)
    if (hasRoute(policy.router, whole)) queries.push({ ...common, request: whole })
    // The prefix's route decides such a path, but a rule about the path must still see all of it.
    else if (policy.metadata.rules?.request) queries.push({ ...common, request: reading, shown: whole })
  }
  return queries
}

/** Gives a reading of the query's request with the whole path that it stands for. */
export function unstrip(reading: HttpRequest, query: RequestQuery | RegoRequestQuery): HttpRequest {
  if (query.kind !== 'request' || !query.stripped) return reading
  const { prefix, rest } = query.stripped
  return { ...reading, uri: prefix + (reading.uri === query.request.uri ? rest : reading.uri) }
}

/** A failure keeps its reason. So does a denial by a rule, and one that logging in might lift. */
export function explainDeniedReading(
  { decision, detail, error, question, route }: CheckResult,
  query: RequestQuery | RegoRequestQuery,
  caller: Caller,
): CheckResult {
  const { method, uri } = ('shown' in query && query.shown) || query.request
  const reading = `it also asks for ${quote(`${method} ${toLoggedPath(uri)}`)}: ${detail ?? decision.reason}`
  // A rule's denial is recorded and explained with the question that it applied to.
  if (decision.reason === 'denied') return { decision, detail: reading, question, route, isOfOtherReading: true }
  const keepsReason = error !== undefined || decision.reason === caller.problem
  return { decision: keepsReason ? decision : createDenial('override_denied'), detail: reading, error }
}
