import { ADD_NO_FACTS } from '../decide/rego/data-document.js'
import { stripQuery } from '../decide/routing/target.js'
import { listOpaRevisions } from '../decide/snapshot.js'
import { toJson, type Value } from '../engine/values.js'
import { describeError } from '../lib/errors.js'
import { type JsonObject, parseJson, stringifyJson } from '../lib/json.js'
import { type Logger, Throttle } from '../lib/logger.js'
import { type DecisionEvent, type DecisionSink, findRequest, type SpanIds } from './event.js'
import { applyMask, type MaskRule, parseMaskRule, redact } from './mask.js'
import type { Shipper } from './shipper.js'

export interface DecisionLogOptions {
  labels: Record<string, string>
  /** The paths of OPA's mask and drop rules. */
  maskRule: string[]
  dropRule: string[]
  masks: MaskRule[]
  /** In lower case. */
  tokenHeader: string
  maxPerSecond?: number
}

const plain = (value: Value | undefined): unknown => (value === undefined ? undefined : parseJson(toJson(value)))

/** Writes each decision as an event of OPA's decision log, with no credentials in it. */
export class DecisionLog implements DecisionSink {
  readonly #shippers: Shipper[]
  readonly #options: DecisionLogOptions
  readonly #log: Logger
  readonly #limit?: Throttle
  readonly #complaints = new Throttle(1)
  #discarded = 0

  constructor(shippers: Shipper[], options: DecisionLogOptions, log: Logger) {
    this.#shippers = shippers
    this.#options = options
    this.#log = log
    if (options.maxPerSecond) this.#limit = new Throttle(options.maxPerSecond)
  }

  get dropped(): number {
    return this.#shippers.reduce((sum, { dropped }) => sum + dropped, this.#discarded)
  }

  add(decided: DecisionEvent, span?: SpanIds): void {
    try {
      if (this.#limit && this.#limit.pass() === undefined) throw new Error('max_decisions_per_second is reached')
      const event = this.#masked(this.#toEntry(decided, span), decided)
      const line = event && stringifyJson(event)
      if (line) for (const shipper of this.#shippers) shipper.add(line)
    } catch (error) {
      // An event that could not be masked is never sent as it is.
      this.#discarded++
      if (this.#complaints.pass() !== undefined) this.#log.error({ cause: describeError(error) }, 'decision not logged')
    }
  }

  #toEntry(event: DecisionEvent, span: SpanIds | undefined): JsonObject {
    const { id, started, snapshot, result } = event
    const { remoteAddress, remotePort } = event.via.socket
    const request = findRequest(event)
    return {
      labels: this.#options.labels,
      decision_id: id,
      timestamp: new Date().toISOString(),
      bundles: snapshot.bundles.size > 0 ? listOpaRevisions(snapshot) : undefined,
      path: describePath(event),
      input: result.input ?? result.question ?? (result.subject && { subject: result.subject }),
      ...describeOutcome(event),
      request: request && {
        method: request.method,
        host: request.host,
        proto: request.proto,
        path: stripQuery(request.uri),
      },
      requested_by: remoteAddress && `${remoteAddress}:${remotePort}`,
      metrics: { timer_server_handler_ns: Math.round((performance.now() - started) * 1e6) },
      trace_id: span?.traceId,
      span_id: span?.spanId,
    }
  }

  /** The rules see the event as it is, as in OPA. Gives nothing for one that is to be dropped. */
  #masked(raw: JsonObject, { snapshot: { data } }: DecisionEvent): JsonObject | undefined {
    const { dropRule, maskRule, masks, tokenHeader } = this.#options
    const ask = (rule: string[]): unknown =>
      data.hasRuleAt(rule) ? plain(data.query(rule, raw, ADD_NO_FACTS)) : undefined
    if (ask(dropRule) === true) return undefined
    const asked = [ask(maskRule) ?? []].flat().map(parseMaskRule)
    const event = redact(raw, false, tokenHeader) as JsonObject
    for (const mask of [...masks, ...asked]) applyMask(event, mask)
    return event
  }
}

/** Gives the path under `data` of the rule that answered. */
function describePath({ query, active }: DecisionEvent): string | undefined {
  if (query.kind === 'data') return query.path.join('/')
  if (query.kind === 'rego_request') return query.rule.join('/')
  if (query.kind === 'refused' && query.rule) return query.rule.join('/')
  if (!active?.policy) return undefined
  const isRequest = query.kind === 'request' || query.kind === 'refused'
  return `${active.policy.root}/${isRequest ? 'route_decision' : 'decision'}`
}

/** As in OPA, a query of the Data API has its value or an error. Every other query has its decision. */
function describeOutcome({ query, result }: DecisionEvent): JsonObject {
  if (query.kind !== 'data') return { result: result.decision }
  if (result.error === undefined) return { result: plain(result.value) }
  return { error: { code: 'internal_error', message: result.detail, reason: result.decision.reason } }
}
