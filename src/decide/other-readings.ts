import { unique } from '../lib/collections.js'
import { quote } from '../policy/diagnostics.js'
import { createDenial } from '../policy/question.js'
import type { Caller } from './caller.js'
import type { RegoRequestQuery, RequestQuery } from './query.js'
import type { CheckResult } from './result.js'
import { listOtherReadings } from './routing/overrides.js'
import type { HttpRequest } from './routing/request.js'
import { hasRoute } from './routing/route-request.js'
import { stripQuery } from './routing/target.js'

/** Lists what else a backend may take the request for. It must be allowed as each of those too. */
export function listReadings(
  query: RequestQuery | RegoRequestQuery,
  ignoredOverrides: string[] | undefined,
): HttpRequest[] | undefined {
  const readings = listOtherReadings(query.request, ignoredOverrides)
  if (!readings || query.kind !== 'request' || !query.fullUri) return readings
  const methods = unique([query.request, ...readings].map(({ method }) => method))
  const unstripped = methods.map((method) => ({ ...query.request, method, uri: query.fullUri ?? '' }))
  return [...readings, ...unstripped.filter((request) => hasRoute(query.policy.router, request))]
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
