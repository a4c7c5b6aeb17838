import type { IncomingHttpHeaders } from 'node:http'
import type { Query } from '../decide/query.js'
import type { CheckResult } from '../decide/result.js'
import type { HttpRequest } from '../decide/routing/request.js'
import type { ActiveBundle, Snapshot } from '../decide/snapshot.js'

/** Where a query came from, and what was being served when it came. */
export interface Origin {
  snapshot: Snapshot
  /** The bundle that was asked, if there is one. */
  active?: ActiveBundle
  /** The request that brought the query to Postern. For a proxy, this is not the end user's request. */
  via: { headers: IncomingHttpHeaders; socket: { remoteAddress?: string; remotePort?: number } }
}

/** One decision, by whichever protocol it was asked for. */
export interface DecisionEvent extends Origin {
  id: string
  /** When the check began, by `performance.now()`. */
  started: number
  query: Query
  result: CheckResult
}

export interface SpanIds {
  traceId: string
  spanId: string
}

/** Something that is told of each decision. It must neither throw nor wait. */
export interface DecisionSink {
  /** `span` is there when traces are on. */
  add(event: DecisionEvent, span?: SpanIds): void
}

/** Gives the end user's request, if the query was about one. */
export function findRequest({ query }: DecisionEvent): HttpRequest | undefined {
  return 'request' in query ? query.request : undefined
}
