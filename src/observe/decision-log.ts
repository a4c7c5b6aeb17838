import { ADD_NO_FACTS, type DataDocument } from '../decide/rego/data-document.js'
import { omitRawBody } from '../decide/rego/envoy-input.js'
import { toLoggedPath } from '../decide/routing/target.js'
import { listOpaRevisions } from '../decide/snapshot.js'
import { toJson, type Value } from '../engine/values.js'
import { describeError } from '../lib/errors.js'
import { type JsonObject, parseJson, stringifyJson } from '../lib/json.js'
import { type Logger, Throttle } from '../lib/logger.js'
import type { AnyQuestion } from '../policy/question.js'
import { type DecisionEvent, type DecisionSink, findRequest, type SpanIds } from './event.js'
import { applyMask, type MaskRule, parseMaskRule, redact } from './mask.js'
import type { Shipper } from './shipper.js'

export interface DecisionLogOptions {
  labels: Record<string, string>
  /** These are the paths of OPA's mask and drop rules under `data`. */
  maskRule: string[]
  dropRule: string[]
  masks: MaskRule[]
  /** The names of the header and the parameter that carry a token, in lower case. */
  tokenNames: string[]
  maxPerSecond?: number
}

/** Writes each decision as an event of OPA's decision log, with no credentials in it. */
export class DecisionLog implements DecisionSink {
  readonly #shippers: Shipper[]
  readonly #options: DecisionLogOptions
  readonly #log: Logger
  readonly #rateLimit?: Throttle
  readonly #errorThrottle = new Throttle(1)
  #discarded = 0

  constructor(shippers: Shipper[], options: DecisionLogOptions, log: Logger) {
    this.#shippers = shippers
    this.#options = options
    this.#log = log
    if (options.maxPerSecond) this.#rateLimit = new Throttle(options.maxPerSecond)
  }

  get dropped(): number {
    return this.#shippers.reduce((sum, { dropped }) => sum + dropped, this.#discarded)
  }

  add(event: DecisionEvent, span?: SpanIds): void {
    try {
      this.#write(event, span)
    } catch (error) {
      // An entry that could not be masked is never sent as it is.
      this.#discarded++
      const mayReport = this.#errorThrottle.pass() !== undefined
      if (mayReport) this.#log.error({ cause: describeError(error) }, 'decision not logged')
    }
  }

  #write(event: DecisionEvent, span: SpanIds | undefined): void {
    const isOverLimit = this.#rateLimit !== undefined && this.#rateLimit.pass() === undefined
    if (isOverLimit) throw new Error('max_decisions_per_second is reached')

    const entry = this.#mask(this.#toEntry(event, span), event.snapshot.data)
    if (!entry) return
    const line = stringifyJson(entry)
    for (const shipper of this.#shippers) shipper.add(line)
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
      input:
        (event.query.kind === 'rego_request' ? omitRawBody(result.input) : result.input) ??
        (result.question && toLoggedQuestion(result.question, event)) ??
        (result.subject && { subject: result.subject }),
      ...describeOutcome(event),
      request: request && {
        method: request.method,
        host: request.host,
        proto: request.proto,
        path: toLoggedPath(request.uri),
        denied_as_other: result.isOfOtherReading,
      },
      requested_by: remoteAddress && `${remoteAddress}:${remotePort}`,
      metrics: { timer_server_handler_ns: Math.round((performance.now() - started) * 1e6) },
      trace_id: span?.traceId,
      span_id: span?.spanId,
    }
  }

  /** Gives nothing for an entry that is to be dropped. As in OPA, the drop and mask rules see the entry unmasked. */
  #mask(unmasked: JsonObject, data: DataDocument): JsonObject | undefined {
    const { dropRule, maskRule, masks: configuredMasks, tokenNames } = this.#options
    if (askRule(data, dropRule, unmasked) === true) return undefined

    const maskValue = askRule(data, maskRule, unmasked) ?? []
    const masksOfRule = [maskValue].flat().map(parseMaskRule)
    const entry = redact(unmasked, tokenNames) as JsonObject
    for (const mask of [...configuredMasks, ...masksOfRule]) applyMask(entry, mask)
    return entry
  }
}

/** An end user's query and headers may hold secrets under any name, so they are left out even if the policy reads them. */
function toLoggedQuestion(question: AnyQuestion, { query }: DecisionEvent): AnyQuestion {
  if (query.kind !== 'request' || !question.request) return question
  return { ...question, request: { ...question.request, query: undefined, headers: undefined } }
}

function askRule(data: DataDocument, rule: string[], entry: JsonObject): unknown {
  if (!data.hasRule(rule)) return undefined
  return toPlainJson(data.query(rule, entry, ADD_NO_FACTS))
}

function toPlainJson(value: Value | undefined): unknown {
  return value === undefined ? undefined : parseJson(toJson(value))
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
  if (result.error === undefined) return { result: toPlainJson(result.value) }
  return { error: { code: 'internal_error', message: result.detail, reason: result.decision.reason } }
}
