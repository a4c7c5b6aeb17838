import type { Metric, Registry } from 'prom-client'
import { getOrInsert } from '../lib/collections.js'
import type { DecisionEvent } from './event.js'
import { HistogramTally, type Sample } from './tally.js'

/** One metric, with a function that reads all of its samples. */
export interface Family {
  name: string
  help: string
  type: 'counter' | 'gauge' | 'histogram'
  read: () => Sample[]
}

export type ActivationOutcome = 'activated' | 'rejected' | 'failed'

interface DecisionCounts {
  allow: number
  deny: number
}

const DECISION_DURATION = 'postern_decision_duration_seconds'
const REQUEST_DURATION = 'http_request_duration_seconds'
const EVENT_LOOP_SAMPLING_MS = 20

/** The upper bounds of the histograms' buckets are in seconds. */
const DURATION_BOUNDS = [1e-5, 2.5e-5, 5e-5, 1e-4, 2.5e-4, 5e-4, 1e-3, 2.5e-3, 0.01, 0.05, 0.25, 1, 5]
const OPA_DURATION_BOUNDS = [1e-6, 5e-6, 1e-5, 5e-5, 1e-4, 5e-4, 1e-3, 0.01, 0.1, 1]

const METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE']

/** What `/metrics` shows. No label takes its value from a request. */
export class Metrics {
  readonly #families: Family[] = []
  /** Decisions are counted by bundle, and then by reason. */
  readonly #decisions = new Map<string, Map<string, DecisionCounts>>()
  readonly #durations = new HistogramTally(DURATION_BOUNDS)
  readonly #activations: Record<ActivationOutcome, number> = { activated: 0, rejected: 0, failed: 0 }
  /** Each key is a handler, a method and a status, joined by spaces. */
  readonly #requests = new Map<string, HistogramTally>()
  #registry?: Promise<Registry>

  constructor() {
    this.add('counter', 'postern_decisions_total', 'Decisions, by outcome and reason.', () =>
      this.#listDecisionSamples(),
    )
    this.add('histogram', DECISION_DURATION, 'Time from a request to its decision.', () =>
      this.#durations.listSamples(DECISION_DURATION, {}),
    )
    this.add('histogram', REQUEST_DURATION, "Requests to OPA's routes, as OPA counts them.", () =>
      this.#listRequestSamples(),
    )
    this.add('counter', 'postern_activations_total', 'Uploads, reloads and rollbacks, by outcome.', () =>
      Object.entries(this.#activations).map(([outcome, value]) => ({ labels: { outcome }, value })),
    )
  }

  /** Adds a metric. `read` is called at each scrape. A number is one sample with no labels. */
  add(type: Family['type'], name: string, help: string, read: () => Sample[] | number): void {
    this.#families.push({ type, name, help, read: () => toSamples(read()) })
  }

  countDecision({ started, active, result }: DecisionEvent): void {
    if (result.isPlainValue) return
    const { allow, reason } = result.decision
    const bundle = active?.revision.bundle ?? ''
    const byReason = getOrInsert(this.#decisions, bundle, () => new Map<string, DecisionCounts>())
    const counts = getOrInsert(byReason, reason, () => ({ allow: 0, deny: 0 }))
    if (allow) counts.allow++
    else counts.deny++
    this.#durations.observe((performance.now() - started) / 1000)
  }

  countRequest(handler: string, method: string, status: number, seconds: number): void {
    const methodLabel = METHODS.includes(method) ? method : 'unknown'
    const key = `${handler} ${methodLabel} ${status}`
    const tally = getOrInsert(this.#requests, key, () => new HistogramTally(OPA_DURATION_BOUNDS))
    tally.observe(seconds)
  }

  countActivation(outcome: ActivationOutcome): void {
    this.#activations[outcome]++
  }

  /** Renders the metrics in Prometheus's text format. prom-client is loaded by the first scrape. */
  async render(): Promise<{ contentType: string; text: string }> {
    this.#registry ??= this.#createRegistry()
    const registry = await this.#registry
    return { contentType: registry.contentType, text: await registry.metrics() }
  }

  async #createRegistry(): Promise<Registry> {
    const { Registry, collectDefaultMetrics } = await import('prom-client')
    const register = new Registry()
    for (const { read, ...about } of this.#families) {
      // The registry needs only a metric's description and its `get`, so a plain object can stand in for its classes.
      const metric = { ...about, get: async () => ({ ...about, values: read() }) }
      register.registerMetric(metric as unknown as Metric)
    }
    collectDefaultMetrics({ register, eventLoopMonitoringPrecision: EVENT_LOOP_SAMPLING_MS })
    // These gauges break Prometheus's naming rule, and repeat the ones without the suffix.
    for (const kind of ['handles', 'requests', 'resources']) register.removeSingleMetric(`nodejs_active_${kind}_total`)
    return register
  }

  #listDecisionSamples(): Sample[] {
    const samples: Sample[] = []
    for (const [bundle, byReason] of this.#decisions) {
      for (const [reason, { allow, deny }] of byReason) {
        if (allow > 0) samples.push({ labels: { bundle, decision: 'allow', reason }, value: allow })
        if (deny > 0) samples.push({ labels: { bundle, decision: 'deny', reason }, value: deny })
      }
    }
    return samples
  }

  #listRequestSamples(): Sample[] {
    return [...this.#requests].flatMap(([key, tally]) => {
      const [handler = '', method = '', code = ''] = key.split(' ')
      return tally.listSamples(REQUEST_DURATION, { code, handler, method: method.toLowerCase() })
    })
  }
}

function toSamples(value: Sample[] | number): Sample[] {
  return typeof value === 'number' ? [{ labels: {}, value }] : value
}
