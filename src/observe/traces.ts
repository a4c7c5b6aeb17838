import type { IncomingHttpHeaders } from 'node:http'
import { defaultTextMapGetter, ROOT_CONTEXT, SpanKind, SpanStatusCode } from '@opentelemetry/api'
import { W3CTraceContextPropagator } from '@opentelemetry/core'
import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-http'
import { resourceFromAttributes } from '@opentelemetry/resources'
import { BasicTracerProvider, BatchSpanProcessor } from '@opentelemetry/sdk-trace-base'
import { VERSION } from '../lib/package-files.js'
import type { DecisionEvent } from './recorder.js'

/** One OpenTelemetry span for each decision, under the caller's `traceparent`. The standard `OTEL_*` variables apply. */
export class Traces {
  readonly #provider: BasicTracerProvider
  readonly #propagator = new W3CTraceContextPropagator()

  constructor(endpoint: string) {
    const exporter = new OTLPTraceExporter({
      url: `${endpoint.replace(/(?:\/v1\/traces)?\/?$/, '')}/v1/traces`,
      timeoutMillis: 5000,
    })
    const resource = resourceFromAttributes({
      'service.name': process.env.OTEL_SERVICE_NAME || 'postern',
      'service.version': VERSION,
    })
    this.#provider = new BasicTracerProvider({ resource, spanProcessors: [new BatchSpanProcessor(exporter)] })
  }

  /** Records the span, and notes its ids on the event for the decision log. */
  add(event: DecisionEvent): void {
    const { id, started, active, decision, error } = event
    const headers: IncomingHttpHeaders = event.headers ?? {}
    const attributes = {
      'postern.decision_id': id,
      'postern.bundle': active?.revision.bundle,
      'postern.revision': active?.revision.id,
      'postern.allow': decision?.allow,
      'postern.reason': decision?.reason,
    }
    const parent = this.#propagator.extract(ROOT_CONTEXT, headers, defaultTextMapGetter)
    const span = this.#provider
      .getTracer('postern')
      .startSpan('decision', { kind: SpanKind.SERVER, startTime: started, attributes }, parent)
    if (error !== undefined || decision?.reason === 'evaluation_error') span.setStatus({ code: SpanStatusCode.ERROR })
    span.end()
    event.trace = span.spanContext()
  }

  close(): Promise<void> {
    return this.#provider.shutdown().catch(() => {})
  }
}
