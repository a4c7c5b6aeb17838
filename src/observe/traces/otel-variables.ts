import { unescape as decodePercent } from 'node:querystring'
import type { ServiceSettings } from '../../lib/http-client/service.js'
import type { ParentSpan } from './trace-context.js'

type Environment = Record<string, string | undefined>

/** Tells whether a span is sent to the collector. */
export type Sampler = (traceId: string, parent: ParentSpan | undefined) => boolean

/** What OpenTelemetry's standard `OTEL_*` variables ask for. */
export interface OtelOptions {
  /** The attributes that describe this process. */
  resource: Record<string, string>
  sampler: Sampler
  /** How to reach the collector, apart from its address. */
  collector: Omit<ServiceSettings, 'url'>
  gzip: boolean
  maxQueueSize: number
  maxBatchSize: number
  /** The time between two batches, in seconds. */
  scheduleDelay: number
}

// OpenTelemetry specifies these defaults.
const DEFAULT_QUEUE_SIZE = 2048
const DEFAULT_BATCH_SIZE = 512
const DEFAULT_SCHEDULE_DELAY_MS = 5000

/** As OpenTelemetry specifies, a value that cannot be read counts as unset. */
export function readOtelVariables(env: Environment): OtelOptions {
  const readExporter = (name: string): string | undefined =>
    env[`OTEL_EXPORTER_OTLP_TRACES_${name}`] || env[`OTEL_EXPORTER_OTLP_${name}`] || undefined
  const cert = readExporter('CLIENT_CERTIFICATE')
  const key = readExporter('CLIENT_KEY')
  const attributes = parsePairs(env.OTEL_RESOURCE_ATTRIBUTES)
  return {
    resource: { ...attributes, 'service.name': env.OTEL_SERVICE_NAME || attributes['service.name'] || 'postern' },
    sampler: createSampler(env.OTEL_TRACES_SAMPLER?.trim(), env.OTEL_TRACES_SAMPLER_ARG),
    collector: {
      headers: { ...parsePairs(env.OTEL_EXPORTER_OTLP_HEADERS), ...parsePairs(env.OTEL_EXPORTER_OTLP_TRACES_HEADERS) },
      tls: { ca_cert: readExporter('CERTIFICATE') },
      credentials: cert && key ? { client_tls: { cert, private_key: key } } : undefined,
    },
    gzip: readExporter('COMPRESSION')?.trim() === 'gzip',
    maxQueueSize: parseCount(env.OTEL_BSP_MAX_QUEUE_SIZE) ?? DEFAULT_QUEUE_SIZE,
    maxBatchSize: parseCount(env.OTEL_BSP_MAX_EXPORT_BATCH_SIZE) ?? DEFAULT_BATCH_SIZE,
    scheduleDelay: (parseCount(env.OTEL_BSP_SCHEDULE_DELAY) ?? DEFAULT_SCHEDULE_DELAY_MS) / 1000,
  }
}

/** Reads `key=value,key=value`, where both are percent-encoded. */
function parsePairs(text = ''): Record<string, string> {
  const entries = text.split(',').flatMap((pair) => {
    const [key = '', ...rest] = pair.split('=')
    const value = rest.join('=').trim()
    if (key.trim() === '' || value === '') return []
    return [[decodePercent(key.trim()), decodePercent(value)]]
  })
  return Object.fromEntries(entries)
}

function parseCount(text: string | undefined): number | undefined {
  const count = Number(text)
  return Number.isInteger(count) && count > 0 ? count : undefined
}

function createSampler(name: string | undefined, argument: string | undefined): Sampler {
  const followParent =
    (root: Sampler): Sampler =>
    (traceId, parent) =>
      parent ? parent.isSampled : root(traceId, parent)
  switch (name) {
    case 'always_on':
      return () => true
    case 'always_off':
      return () => false
    case 'traceidratio':
      return createRatioSampler(argument)
    case 'parentbased_always_off':
      return followParent(() => false)
    case 'parentbased_traceidratio':
      return followParent(createRatioSampler(argument))
    default:
      return followParent(() => true)
  }
}

/** The choice depends on the trace's id alone, so every replica makes the same one. */
function createRatioSampler(argument: string | undefined): Sampler {
  const given = Number.parseFloat(argument ?? '')
  const ratio = given >= 0 && given <= 1 ? given : 1
  const threshold = ratio * 2 ** 32
  return (traceId) => {
    const last32Bits = Number.parseInt(traceId.slice(-8), 16)
    return last32Bits < threshold
  }
}
