import type { CheckContext } from '../decide/check.js'
import { UsageError } from '../lib/errors.js'
import { isHttpUrl } from '../lib/http-client/call.js'
import type { Logger } from '../lib/logger.js'
import { getOutput } from '../lib/output.js'
import type { DecisionSink } from '../observe/event.js'
import type { Metrics } from '../observe/metrics.js'
import { RecentDecisions } from '../observe/recent.js'
import { Recorder, type Tracer } from '../observe/recorder.js'
import { RefusalLog } from '../observe/refusal-log.js'
import type { Sample } from '../observe/tally.js'
import { Shadows } from '../review/shadows.js'
import type { Settings } from '../settings/resolve.js'
import { startDecisionLog } from './decision-log.js'
import type { Lifetime } from './lifetime.js'

interface Parts {
  checkContext: CheckContext
  metrics: Metrics
  labels: Record<string, string>
  log: Logger
  lifetime: Lifetime
}

export interface Observers {
  recorder: Recorder
  recent: RecentDecisions
  shadows: Shadows
  logsDecisions: boolean
}

/** Starts everything that is told of decisions, and the recorder that tells them. */
export async function startObservers(settings: Settings, parts: Parts): Promise<Observers> {
  const { checkContext, metrics, labels, log, lifetime } = parts
  const recent = new RecentDecisions(settings.recentDecisions)
  const shadows = new Shadows(checkContext)
  const shadowHelp = 'Decisions that a shadow would have made otherwise.'
  metrics.add('counter', 'postern_shadow_disagreements_total', shadowHelp, () => sampleDisagreements(shadows))

  const dropHelp = "Lines of Postern's own log that were lost, because no one read them."
  metrics.add('counter', 'postern_log_lines_dropped_total', dropHelp, () => getOutput('stderr').dropped)

  const counter: DecisionSink = { add: (event) => metrics.countDecision(event) }
  const sinks = [counter, new RefusalLog(log), recent, shadows]
  const decisionLog = await startDecisionLog(settings, { labels, log, lifetime })
  if (decisionLog) {
    sinks.push(decisionLog)
    const help = 'Decision log events that were lost.'
    metrics.add('counter', 'postern_decision_logs_dropped_total', help, () => decisionLog.dropped)
  }

  const tracer = settings.otlpEndpoint ? await startTracer(settings.otlpEndpoint, log, lifetime) : undefined
  const recorder = new Recorder(checkContext, sinks, tracer)
  return { recorder, recent, shadows, logsDecisions: decisionLog !== undefined }
}

function sampleDisagreements(shadows: Shadows): Sample[] {
  return shadows.all().flatMap(([bundle, { gained, lost }]) => [
    { labels: { bundle, direction: 'gained' }, value: gained },
    { labels: { bundle, direction: 'lost' }, value: lost },
  ])
}

async function startTracer(endpoint: string, log: Logger, lifetime: Lifetime): Promise<Tracer> {
  if (!isHttpUrl(endpoint)) throw new UsageError('otlp-endpoint must be an http or https URL')
  const { OtlpTracer } = await import('../observe/traces/otlp-tracer.js')
  const { readOtelVariables } = await import('../observe/traces/otel-variables.js')
  const tracer = new OtlpTracer(endpoint, readOtelVariables(process.env), log)
  lifetime.onClose(() => tracer.close())
  return tracer
}
