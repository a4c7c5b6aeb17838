import type { IncomingHttpHeaders } from 'node:http'
import type { Socket } from 'node:net'
import type { CheckResult } from '../decide/authorize.js'
import type { HttpRequest } from '../decide/routing/request.js'
import { stripQuery } from '../decide/routing/target.js'
import type { ActiveBundle, Snapshot } from '../decide/snapshot.js'
import type { Value } from '../engine/values.js'
import { type Logger, Throttle } from '../lib/logger.js'
import { denial, type Reason, type Subject } from '../policy/question.js'
import type { Metrics } from './metrics.js'

/** One decision, by whichever protocol it was asked for. A query of the Data API may have a result that is no verdict. */
export interface DecisionEvent extends Partial<CheckResult> {
  id: string
  /** By `performance.now()`. */
  started: number
  snapshot: Snapshot
  active?: ActiveBundle
  /** There when a proxy asked. */
  request?: HttpRequest
  subject?: Subject
  /** The path under `data` that was asked for, and for the Data API its value. */
  query?: { path: string[]; result?: Value }
  /** Why there is no result. */
  error?: string
  socket?: Socket
  headers?: IncomingHttpHeaders
  trace?: { traceId: string; spanId: string }
}

const FAILURE = denial('evaluation_error')
const REFUSALS_LOGGED_PER_SECOND = 20

/** Counts every decision, and logs why a proxy's request was refused, which its sender is not told. */
export class Recorder {
  /** Whether a decision log is kept, which makes a decision's id worth telling. */
  logsDecisions = false
  readonly #listeners: ((event: DecisionEvent) => void)[] = []
  readonly #metrics: Metrics
  readonly #log: Logger
  /** One for each reason, so that a flood of one kind does not hide the others. */
  readonly #throttles = new Map<string, Throttle>()

  constructor(metrics: Metrics, log: Logger) {
    this.#metrics = metrics
    this.#log = log
  }

  /** `listener` gets each decision after it was answered, and must not throw. */
  listen(listener: (event: DecisionEvent) => void): void {
    this.#listeners.push(listener)
  }

  record(event: DecisionEvent): void {
    const decision = event.error === undefined ? event.decision : FAILURE
    if (decision) {
      const seconds = (performance.now() - event.started) / 1000
      this.#metrics.countDecision(event.active?.revision.bundle ?? '', decision.allow, decision.reason, seconds)
      if (!decision.allow && (event.request || event.detail || event.error)) this.#logRefusal(event, decision.reason)
    }
    for (const listener of this.#listeners) listener(event)
  }

  #logRefusal({ id, active, request, subject, question, error, detail = error }: DecisionEvent, reason: Reason): void {
    const throttle = this.#throttles.get(reason) ?? new Throttle(REFUSALS_LOGGED_PER_SECOND)
    this.#throttles.set(reason, throttle)
    const skipped = this.#log.isLevelEnabled('debug') ? 0 : throttle.pass()
    if (skipped === undefined) return
    const level = reason === 'evaluation_error' || reason === 'no_keys' || reason === 'no_facts' ? 'error' : 'info'
    const about = { decision_id: id, reason, detail, bundle: active?.revision.bundle, revision: active?.revision.id }
    const asked = request && {
      method: request.method,
      host: request.host,
      path: stripQuery(request.uri).slice(0, 1024),
    }
    const meaning = { subject: subject?.id, route: question?.route, action: question?.action }
    this.#log[level]({ ...about, ...asked, ...meaning, ...(skipped > 0 && { skipped }) }, 'request refused')
  }
}
