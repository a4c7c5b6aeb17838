import type { Verdict } from '../decide/authorize.js'
import type { Subject } from '../decide/question.js'
import type { HttpRequest } from '../decide/request.js'
import { pathOf } from '../decide/target.js'
import type { ActiveBundle } from '../publish/catalog.js'
import { type Logger, Throttle } from './logger.js'
import type { Metrics } from './metrics.js'

/** One decision, by whichever protocol it was asked for. */
export interface DecisionEvent extends Verdict {
  id: string
  /** By `performance.now()`. */
  started: number
  active?: ActiveBundle
  /** There when a proxy asked. */
  request?: HttpRequest
  subject?: Subject
}

const REFUSALS_LOGGED_PER_SECOND = 20

/** Counts every decision, and logs why a proxy's request was refused, which its sender is not told. */
export class Recorder {
  readonly #metrics: Metrics
  readonly #log: Logger
  /** One for each reason, so that a flood of one kind does not hide the others. */
  readonly #throttles = new Map<string, Throttle>()

  constructor(metrics: Metrics, log: Logger) {
    this.#metrics = metrics
    this.#log = log
  }

  record(event: DecisionEvent): void {
    const { allow, reason } = event.decision
    const seconds = (performance.now() - event.started) / 1000
    this.#metrics.countDecision(event.active?.revision.bundle ?? '', allow, reason, seconds)
    if (!allow && (event.request || event.detail)) this.#logRefusal(event)
  }

  #logRefusal({ id, decision: { reason }, active, request, subject, question, detail }: DecisionEvent): void {
    const throttle = this.#throttles.get(reason) ?? new Throttle(REFUSALS_LOGGED_PER_SECOND)
    this.#throttles.set(reason, throttle)
    const skipped = this.#log.isLevelEnabled('debug') ? 0 : throttle.pass()
    if (skipped === undefined) return
    const level = reason === 'evaluation_error' || reason === 'no_keys' || reason === 'no_facts' ? 'error' : 'info'
    const about = { decision_id: id, reason, detail, bundle: active?.revision.bundle, revision: active?.revision.id }
    const asked = request && { method: request.method, host: request.host, path: pathOf(request.uri).slice(0, 1024) }
    const meaning = { subject: subject?.id, route: question?.route, action: question?.action }
    this.#log[level]({ ...about, ...asked, ...meaning, ...(skipped > 0 && { skipped }) }, 'request refused')
  }
}
