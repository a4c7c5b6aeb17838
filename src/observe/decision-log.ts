import { stripQuery } from '../decide/routing/target.js'
import { listOpaRevisions } from '../decide/snapshot.js'
import { toJson, type Value } from '../engine/values.js'
import { describeError } from '../lib/errors.js'
import { type JsonObject, parseJson, stringifyJson } from '../lib/json.js'
import { type Logger, Throttle } from '../lib/logger.js'
import { applyMask, type MaskRule, parseMaskRule, redact } from './mask.js'
import type { DecisionEvent } from './recorder.js'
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
export class DecisionLog {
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

  add(decided: DecisionEvent): void {
    try {
      if (this.#limit && this.#limit.pass() === undefined) throw new Error('max_decisions_per_second is reached')
      const event = this.#masked(this.#eventOf(decided), decided)
      const line = event && stringifyJson(event)
      if (line) for (const shipper of this.#shippers) shipper.add(line)
    } catch (error) {
      // An event that could not be masked is never sent as it is.
      this.#discarded++
      if (this.#complaints.pass() !== undefined) this.#log.error({ cause: describeError(error) }, 'decision not logged')
    }
  }

  #eventOf(decided: DecisionEvent): JsonObject {
    const { id, started, snapshot, active, decision, question, request, subject, query, error, trace } = decided
    const rule = question?.route || request ? 'route_decision' : 'decision'
    return {
      labels: this.#options.labels,
      decision_id: id,
      timestamp: new Date().toISOString(),
      bundles: snapshot.bundles.size > 0 ? listOpaRevisions(snapshot) : undefined,
      path: query?.path.join('/') ?? (active?.policy && `${active.policy.root}/${rule}`),
      input: decided.input ?? question ?? (subject && { subject }),
      result: query && 'result' in query ? plain(query.result) : error ? undefined : decision,
      error: error === undefined ? undefined : { code: 'internal_error', message: error },
      request: request && {
        method: request.method,
        host: request.host,
        proto: request.proto,
        path: stripQuery(request.uri),
      },
      requested_by: decided.socket?.remoteAddress && `${decided.socket.remoteAddress}:${decided.socket.remotePort}`,
      metrics: { timer_server_handler_ns: Math.round((performance.now() - started) * 1e6) },
      trace_id: trace?.traceId,
      span_id: trace?.spanId,
    }
  }

  /** The rules see the event as it is, as in OPA. Gives nothing for one that is to be dropped. */
  #masked(raw: JsonObject, { snapshot: { space } }: DecisionEvent): JsonObject | undefined {
    const { dropRule, maskRule, masks, tokenHeader } = this.#options
    const ask = (rule: string[]): unknown =>
      space.hasRuleAt(rule) ? plain(space.query(rule, stringifyJson(raw))) : undefined
    if (ask(dropRule) === true) return undefined
    const asked = [ask(maskRule) ?? []].flat().map(parseMaskRule)
    const event = redact(raw, false, tokenHeader) as JsonObject
    for (const mask of [...masks, ...asked]) applyMask(event, mask)
    return event
  }
}
