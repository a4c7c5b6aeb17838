import type { Filter } from '../analyze/filter/types.js'
import type { GuardedDecision } from '../api/guard/decision.js'
import type { GuardFilter } from '../api/guard/filter.js'
import type { Report } from '../api/guard/report.js'
import type { DescribeResource } from '../decide/facts/described.js'
import type { JsonObject } from '../lib/json.js'

export interface GuardedRequest {
  report: Report
  context?: JsonObject
  describeResource?: DescribeResource
}

/** What decides for a guard: a policy in this process, or a sidecar. */
export interface Decider {
  check(request: GuardedRequest): Promise<GuardedDecision>
  filter(asked: GuardFilter): Promise<Filter>
  close(): void
}
