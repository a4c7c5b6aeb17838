import { appendFile } from 'node:fs/promises'
import { promisify } from 'node:util'
import { gzip } from 'node:zlib'
import type { Services } from '../api/server/services.js'
import { splitPath } from '../compile/bundle/data-tree.js'
import { describeError, UsageError } from '../lib/errors.js'
import { isHttpUrl } from '../lib/http-client/call.js'
import { Service } from '../lib/http-client/service.js'
import { KIB, MIB } from '../lib/limits.js'
import { DecisionLog } from '../observe/decision-log.js'
import { type MaskRule, parseMaskRule } from '../observe/mask.js'
import { Shipper, type ShipperOptions } from '../observe/shipper.js'
import type { Settings } from '../settings/resolve.js'
import type { OnClose } from './services.js'
import { serviceNamed } from './sources.js'

type Sink = Pick<ShipperOptions, 'send'> & Partial<ShipperOptions>

/** What OPA's console log has besides the event. */
const CONSOLE_FIELDS = '"level":"info","msg":"Decision Log","type":"openpolicyagent.org/decision_logs"'

/** Starts whatever listens to decisions. */
export async function startObservers(
  { settings, recorder, recent, shadows, metrics, labels, log }: Services,
  onClose: OnClose,
): Promise<void> {
  recorder.listen((event) => recent.add(event))
  recorder.listen((event) => shadows.observe(event))
  metrics.add(
    'counter',
    'postern_shadow_disagreements_total',
    'Decisions that a shadow would have made otherwise.',
    () =>
      shadows.all().flatMap(([bundle, report]) =>
        (['gained', 'lost'] as const).map((direction) => ({
          labels: { bundle, direction },
          value: report[direction],
        })),
      ),
  )
  if (settings.otlpEndpoint) {
    if (!isHttpUrl(settings.otlpEndpoint)) throw new UsageError('otlp-endpoint must be an http or https URL')
    const traces = new (await import('../observe/traces.js')).Traces(settings.otlpEndpoint)
    recorder.listen((event) => traces.add(event))
    onClose(() => traces.close())
  }
  const {
    reporting,
    mask_decision = 'system/log/mask',
    drop_decision = 'system/log/drop',
  } = settings.sections.decision_logs ?? {}
  const bounds = {
    maxLines: reporting?.buffer_size_limit_events || settings.decisionLogBuffer,
    maxBytes: reporting?.buffer_size_limit_bytes || 32 * MIB,
  }
  const shippers = (await sinksOf(settings)).map(
    (sink) => new Shipper({ ...bounds, batchBytes: MIB, minDelay: 0.05, maxDelay: 0.05, ...sink }, log),
  )
  if (shippers.length === 0) return
  onClose(() => Promise.all(shippers.map((shipper) => shipper.close())))
  const options = {
    labels,
    maskRule: splitPath(mask_decision),
    dropRule: splitPath(drop_decision),
    masks: settings.decisionLogMask.map(maskOf),
    tokenHeader: settings.tokenHeader.toLowerCase(),
    maxPerSecond: reporting?.max_decisions_per_second,
  }
  const decisionLog = new DecisionLog(shippers, options, log)
  recorder.listen((event) => decisionLog.add(event))
  recorder.logsDecisions = true
  metrics.add(
    'counter',
    'postern_decision_logs_dropped_total',
    'Decision log events that were lost.',
    () => decisionLog.dropped,
  )
}

function maskOf(pointer: string): MaskRule {
  try {
    return parseMaskRule(pointer)
  } catch (error) {
    throw new UsageError(`decision-log-mask: ${describeError(error)}`)
  }
}

async function sinksOf(settings: Settings): Promise<Sink[]> {
  const config = settings.sections.decision_logs
  const sinks: Sink[] = []
  for (const target of new Set([...settings.decisionLog, ...(config?.console ? ['stdout'] : [])])) {
    if (isHttpUrl(target)) sinks.push(collector(new Service({ url: target }), '', settings))
    else if (target === 'stdout') sinks.push({ send: toConsole })
    else {
      // Opened for each batch, so that a rotated file is followed.
      const send = (lines: string[]): Promise<void> =>
        appendFile(target, lines.map((line) => `${line}\n`).join(''), { mode: 0o600 })
      await send([]).catch((error: unknown) =>
        Promise.reject(new UsageError(`the decision log cannot be written: ${describeError(error)}`)),
      )
      sinks.push({ send })
    }
  }
  if (config && (config.service || !config.console)) {
    sinks.push(collector(serviceNamed(settings, config.service, 'decision_logs'), config.resource ?? 'logs', settings))
  }
  return sinks
}

function toConsole(lines: string[]): Promise<void> {
  const text = lines.map((line) => `{${CONSOLE_FIELDS},${line.slice(1)}\n`).join('')
  return new Promise((resolve) => process.stdout.write(text, () => resolve()))
}

function collector(service: Service, resource: string, { sections }: Settings): Sink {
  const {
    min_delay_seconds: minDelay = 1,
    max_delay_seconds: maxDelay = 5,
    upload_size_limit_bytes,
  } = sections.decision_logs?.reporting ?? {}
  const headers = { 'content-type': 'application/json', 'content-encoding': 'gzip' }
  const send = async (lines: string[]): Promise<void> => {
    const { status } = await service.call(resource, {
      method: 'POST',
      headers,
      body: await promisify(gzip)(`[${lines.join(',')}]`),
    })
    if (status < 200 || status > 299) throw new Error(`the collector answered ${status}`)
  }
  return { send, minDelay, maxDelay: Math.max(minDelay, maxDelay), batchBytes: upload_size_limit_bytes ?? 256 * KIB }
}
