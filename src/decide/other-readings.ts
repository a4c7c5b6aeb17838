import { quote } from '../policy/diagnostics.js'
import { createDenial } from '../policy/question.js'
import type { Caller } from './caller.js'
import type { RegoRequestQuery, RequestQuery } from './query.js'
import type { CheckResult } from './result.js'
import type { HttpRequest } from './routing/request.js'
import { hasRoute } from './routing/route-request.js'
import { stripQuery } from './routing/target.js'

// A request must be allowed as everything that a backend may take it for.

/** Adds the prefix that a proxy has stripped to the request and to each other reading, where a route matches that. */
export function listUnstripped(query: RequestQuery | RegoRequestQuery, readings: HttpRequest[]): HttpRequest[] {
  if (query.kind !== 'request' || !query.stripped) return []
  const unstripped = [query.request, ...readings].map((reading) => unstrip(reading, query))
  return unstripped.filter((request) => hasRoute(query.policy.router, request))
}

/** Gives a reading of the query's request with the whole path that it stands for. */
export function unstrip(reading: HttpRequest, query: RequestQuery | RegoRequestQuery): HttpRequest {
  if (query.kind !== 'request' || !query.stripped) return reading
  const { prefix, rest } = query.stripped
  return { ...reading, uri: prefix + (reading.uri === query.request.uri ? rest : reading.uri) }
}

export function toQueryOfReading(
  query: RequestQuery | RegoRequestQuery,
  request: HttpRequest,
): RequestQuery | RegoRequestQuery {
  if (query.kind === 'rego_request') return { ...query, request }
  return { kind: 'request', policy: query.policy, credentials: query.credentials, request }
}

/** A failure keeps its reason, and so does a denial that logging in might lift. */
export function explainDeniedReading(
  { decision, detail, error }: CheckResult,
  { method, uri }: HttpRequest,
  caller: Caller,
): CheckResult {
  const reading = `it also asks for ${quote(`${method} ${stripQuery(uri)}`)}: ${detail ?? decision.reason}`
  const keepsReason = error !== undefined || decision.reason === caller.problem
  return { decision: keepsReason ? decision : createDenial('override_denied'), detail: reading, error }
}
