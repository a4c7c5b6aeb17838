import { appendFile } from 'node:fs/promises'
import { promisify } from 'node:util'
import { gzip } from 'node:zlib'
import { splitPath } from '../compile/bundle/data-tree.js'
import { describeError, UsageError } from '../lib/errors.js'
import { isHttpUrl } from '../lib/http-client/call.js'
import { Service } from '../lib/http-client/service.js'
import { KIB, MIB } from '../lib/limits.js'
import type { Logger } from '../lib/logger.js'
import { DecisionLog } from '../observe/decision-log.js'
import { type MaskRule, parseMaskRule } from '../observe/mask.js'
import { Shipper, type ShipperOptions } from '../observe/shipper.js'
import type { Settings } from '../settings/resolve.js'
import type { Lifetime } from './lifetime.js'
import { serviceNamed } from './sources.js'

type Sink = Pick<ShipperOptions, 'send'> & Partial<ShipperOptions>

/** What OPA's console log has besides the event. */
const CONSOLE_FIELDS = '"level":"info","msg":"Decision Log","type":"openpolicyagent.org/decision_logs"'

/** Gives nothing when the settings name no destination. */
export async function startDecisionLog(
  settings: Settings,
  { labels, log, lifetime }: { labels: Record<string, string>; log: Logger; lifetime: Lifetime },
): Promise<DecisionLog | undefined> {
  const sinks = await sinksOf(settings)
  if (sinks.length === 0) return undefined

  const config = settings.sections.decision_logs
  const reporting = config?.reporting
  const defaults = {
    name: 'decision log',
    maxLines: reporting?.buffer_size_limit_events || settings.decisionLogBuffer,
    maxBytes: reporting?.buffer_size_limit_bytes || 32 * MIB,
    batchBytes: MIB,
    minDelay: 0.05,
    maxDelay: 0.05,
  }
  const shippers = sinks.map((sink) => new Shipper({ ...defaults, ...sink }, log))
  lifetime.onClose(() => Promise.all(shippers.map((shipper) => shipper.close())))

  const options = {
    labels,
    maskRule: splitPath(config?.mask_decision ?? 'system/log/mask'),
    dropRule: splitPath(config?.drop_decision ?? 'system/log/drop'),
    masks: settings.decisionLogMask.map(maskOf),
    tokenHeader: settings.tokenHeader.toLowerCase(),
    maxPerSecond: reporting?.max_decisions_per_second,
  }
  return new DecisionLog(shippers, options, log)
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
