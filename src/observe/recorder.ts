import { randomUUID } from 'node:crypto'
import { type CheckContext, check } from '../decide/check.js'
import type { Query } from '../decide/query.js'
import type { CheckResult } from '../decide/result.js'
import type { DecisionEvent, DecisionSink, Origin, SpanIds } from './event.js'

export interface Tracer {
  /** Records a span for a decision, and gives its ids. */
  trace(event: DecisionEvent): SpanIds
}

/** Wraps `check`, so that each decision gets an id and reaches every sink. */
export class Recorder {
  readonly #context: CheckContext
  readonly #sinks: DecisionSink[]
  readonly #tracer?: Tracer

  constructor(context: CheckContext, sinks: DecisionSink[], tracer?: Tracer) {
    this.#context = context
    this.#sinks = sinks
    this.#tracer = tracer
  }

  /** Decides a query and records the decision. Like `check`, it gives a promise only when it has to wait. */
  check(query: Query, origin: Origin): DecisionEvent | Promise<DecisionEvent> {
    const started = performance.now()
    const result = check(query, this.#context)
    if (result instanceof Promise) return result.then((settled) => this.record(query, settled, origin, started))
    return this.record(query, result, origin, started)
  }

  /** Decides one of the many queries of a search. No one acts on such a decision, so only a failure is recorded. */
  async checkCandidate(query: Query, origin: Origin): Promise<CheckResult> {
    const started = performance.now()
    const result = await check(query, this.#context)
    if (result.error !== undefined) this.record(query, result, origin, started)
    return result
  }

  /** Records what `check` gave for a query. `started` is when it began, by `performance.now()`. */
  record(query: Query, result: CheckResult, { snapshot, active, via }: Origin, started: number): DecisionEvent {
    const event = { id: randomUUID(), started, query, result, snapshot, active, via }
    const span = this.#tracer?.trace(event)
    for (const sink of this.#sinks) sink.add(event, span)
    return event
  }
}
