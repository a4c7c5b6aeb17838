import { randomBytes } from 'node:crypto'
import { promisify } from 'node:util'
import { gzip } from 'node:zlib'
import { Service } from '../../lib/http-client/service.js'
import type { Logger } from '../../lib/logger.js'
import { VERSION } from '../../lib/package-files.js'
import type { DecisionEvent, SpanIds } from '../event.js'
import type { Tracer } from '../recorder.js'
import { Shipper } from '../shipper.js'
import type { OtelOptions } from './otel-variables.js'
import { type ParentSpan, readParentSpan } from './trace-context.js'

const SPAN_KIND_SERVER = 2
const STATUS_CODE = { unset: 0, error: 2 }

/** The longest wait for the collector, in seconds. */
const TIMEOUT = 5

/** An endpoint may be given with or without the path for traces, and with or without a last slash. */
const OPTIONAL_TRACES_PATH = /(?:\/v1\/traces)?\/?$/

/** OTLP lets a client send a batch again only after these statuses. */
const RETRYABLE_STATUSES = [429, 502, 503, 504]

/** Sends one span for each decision, under the caller's `traceparent`, by OTLP over HTTP in its JSON encoding. */
export class OtlpTracer implements Tracer {
  readonly #options: OtelOptions
  readonly #collector: Service
  readonly #shipper: Shipper
  readonly #log: Logger

  constructor(endpoint: string, options: OtelOptions, log: Logger) {
    const base = endpoint.replace(OPTIONAL_TRACES_PATH, '')
    this.#options = options
    this.#collector = new Service({ ...options.collector, url: `${base}/v1/traces` })
    this.#log = log
    this.#shipper = new Shipper(
      {
        name: 'spans',
        send: (spans) => this.#send(spans),
        maxLines: options.maxQueueSize,
        maxBytes: Infinity,
        batchLines: options.maxBatchSize,
        batchBytes: Infinity,
        minDelay: options.scheduleDelay,
        maxDelay: options.scheduleDelay,
      },
      log,
    )
  }

  trace(event: DecisionEvent): SpanIds {
    const parent = readParentSpan(event.via.headers)
    const traceId = parent?.traceId ?? randomBytes(16).toString('hex')
    const spanId = randomBytes(8).toString('hex')
    const ids = { traceId, spanId }
    const isSampled = this.#options.sampler(traceId, parent)
    if (isSampled) this.#shipper.add(JSON.stringify(toSpan(event, ids, parent)))
    return ids
  }

  /** Tries once more to send the spans that are left. */
  close(): Promise<void> {
    return this.#shipper.close()
  }

  async #send(spans: string[]): Promise<void> {
    const resource = { attributes: toAttributes({ 'service.version': VERSION, ...this.#options.resource }) }
    const scopeSpans = `[{"scope":{"name":"postern"},"spans":[${spans.join(',')}]}]`
    const json = `{"resourceSpans":[{"resource":${JSON.stringify(resource)},"scopeSpans":${scopeSpans}}]}`

    const isGzipped = this.#options.gzip
    const headers = { 'content-type': 'application/json', ...(isGzipped && { 'content-encoding': 'gzip' }) }
    const body = isGzipped ? await promisify(gzip)(json) : json
    const { status } = await this.#collector.call('', { method: 'POST', headers, body, timeout: TIMEOUT })
    if (RETRYABLE_STATUSES.includes(status)) throw new Error(`the collector answered ${status}`)
    if (status > 299) this.#log.error({ status, dropped: spans.length }, 'the collector refused spans')
  }
}

function toSpan({ id, started, active, result }: DecisionEvent, ids: SpanIds, parent: ParentSpan | undefined): object {
  const decision = result.isPlainValue ? undefined : result.decision
  const duration = performance.now() - started
  const end = Date.now()
  return {
    ...ids,
    parentSpanId: parent?.spanId,
    traceState: parent?.traceState,
    name: 'decision',
    kind: SPAN_KIND_SERVER,
    startTimeUnixNano: String(toNanoseconds(end) - toNanoseconds(duration)),
    endTimeUnixNano: String(toNanoseconds(end)),
    attributes: toAttributes({
      'postern.decision_id': id,
      'postern.bundle': active?.revision.bundle,
      'postern.revision': active?.revision.id,
      'postern.allow': decision?.allow,
      'postern.reason': decision?.reason,
    }),
    status: { code: result.error === undefined ? STATUS_CODE.unset : STATUS_CODE.error },
  }
}

function toNanoseconds(milliseconds: number): bigint {
  return BigInt(Math.round(milliseconds * 1000)) * 1000n
}

function toAttributes(values: Record<string, string | boolean | undefined>): object[] {
  return Object.entries(values).flatMap(([key, value]) => {
    if (value === undefined) return []
    return [{ key, value: typeof value === 'boolean' ? { boolValue: value } : { stringValue: value } }]
  })
}
