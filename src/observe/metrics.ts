import type { Metric, Registry } from 'prom-client'
import { getOrInsert } from '../lib/collections.js'
import type { DecisionEvent } from './event.js'
import { HistogramTally, type Sample } from './tally.js'

export interface Family {
  name: string
  help: string
  type: 'counter' | 'gauge' | 'histogram'
  read: () => Sample[]
}

export type ActivationOutcome = 'activated' | 'rejected' | 'failed'

const DURATION_BOUNDS = [1e-5, 2.5e-5, 5e-5, 1e-4, 2.5e-4, 5e-4, 1e-3, 2.5e-3, 0.01, 0.05, 0.25, 1, 5]

const OPA_DURATION_BOUNDS = [1e-6, 5e-6, 1e-5, 5e-5, 1e-4, 5e-4, 1e-3, 0.01, 0.1, 1]
const METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE']

/** What `/metrics` shows. No label takes its value from a request. */
export class Metrics {
  readonly #families: Family[] = []
  /** By bundle, then by reason. */
  readonly #decisions = new Map<string, Map<string, { allow: number; deny: number }>>()
  readonly #durations = new HistogramTally(DURATION_BOUNDS)
  readonly #activations: Record<ActivationOutcome, number> = { activated: 0, rejected: 0, failed: 0 }
  /** By handler, method and status. */
  readonly #requests = new Map<string, HistogramTally>()
  #registry?: Promise<Registry>

  constructor() {
    this.add('counter', 'postern_decisions_total', 'Decisions, by outcome and reason.', () => this.#decisionSamples())
    const durations = 'postern_decision_duration_seconds'
    this.add('histogram', durations, 'Time from a request to its decision.', () =>
      this.#durations.samples(durations, {}),
    )
    const requests = 'http_request_duration_seconds'
    this.add('histogram', requests, "Requests to OPA's routes, as OPA counts them.", () =>
      [...this.#requests].flatMap(([key, tally]) => {
        const [handler = '', method = '', code = ''] = key.split(' ')
        return tally.samples(requests, { code, handler, method: method.toLowerCase() })
      }),
    )
    this.add('counter', 'postern_activations_total', 'Uploads, reloads and rollbacks, by outcome.', () =>
      Object.entries(this.#activations).map(([outcome, value]) => ({ labels: { outcome }, value })),
    )
  }

  /** `read` is called at each scrape. A number is one sample with no labels. */
  add(type: Family['type'], name: string, help: string, read: () => Sample[] | number): void {
    const samples = (value: Sample[] | number): Sample[] =>
      typeof value === 'number' ? [{ labels: {}, value }] : value
    this.#families.push({ type, name, help, read: () => samples(read()) })
  }

  countDecision({ started, active, result }: DecisionEvent): void {
    if (result.isPlainValue) return
    const { allow, reason } = result.decision
    const bundle = active?.revision.bundle ?? ''
    const byReason = getOrInsert(this.#decisions, bundle, () => new Map<string, { allow: number; deny: number }>())
    const counts = getOrInsert(byReason, reason, () => ({ allow: 0, deny: 0 }))
    if (allow) counts.allow++
    else counts.deny++
    this.#durations.observe((performance.now() - started) / 1000)
  }

  countRequest(handler: string, method: string, status: number, seconds: number): void {
    const key = `${handler} ${METHODS.includes(method) ? method : 'unknown'} ${status}`
    getOrInsert(this.#requests, key, () => new HistogramTally(OPA_DURATION_BOUNDS)).observe(seconds)
  }

  countActivation(outcome: ActivationOutcome): void {
    this.#activations[outcome]++
  }

  /** In Prometheus's text format. prom-client is loaded by the first scrape. */
  async render(): Promise<{ contentType: string; text: string }> {
    this.#registry ??= this.#createRegistry()
    const registry = await this.#registry
    return { contentType: registry.contentType, text: await registry.metrics() }
  }

  async #createRegistry(): Promise<Registry> {
    const { Registry, collectDefaultMetrics } = await import('prom-client')
    const register = new Registry()
    for (const { read, ...about } of this.#families) {
      register.registerMetric({ ...about, get: async () => ({ ...about, values: read() }) } as unknown as Metric)
    }
    collectDefaultMetrics({ register, eventLoopMonitoringPrecision: 20 })
    // These gauges break Prometheus's naming rule, and repeat the ones without the suffix.
    for (const kind of ['handles', 'requests', 'resources']) register.removeSingleMetric(`nodejs_active_${kind}_total`)
    return register
  }

  #decisionSamples(): Sample[] {
    return [...this.#decisions].flatMap(([bundle, byReason]) =>
      [...byReason].flatMap(([reason, counts]) =>
        Object.entries(counts).flatMap(([decision, value]) =>
          value > 0 ? [{ labels: { bundle, decision, reason }, value }] : [],
        ),
      ),
    )
  }
}
