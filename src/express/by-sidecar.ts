import { NotFilterableError } from '../analyze/filter/errors.js'
import type { Filter } from '../analyze/filter/types.js'
import type { GuardedDecision } from '../api/guard/decision.js'
import type { RoutedResource } from '../decide/facts/described.js'
import type { Fact } from '../decide/facts/merge.js'
import { DEFAULT_BUNDLE } from '../decide/snapshot.js'
import { describeError, PosternError, UnavailableError, UsageError } from '../lib/errors.js'
import { call } from '../lib/http-client/call.js'
import { parseSidecarAddress, type SidecarAddress } from '../lib/http-client/sidecar-address.js'
import { getMember, isObject, type JsonObject, stringifyJson } from '../lib/json.js'
import { MIB } from '../lib/limits.js'
import type { Diagnostic } from '../policy/diagnostics.js'
import type { Decider, GuardedRequest } from './decider.js'
import type { SidecarOptions } from './types.js'

const DEFAULT_TIMEOUT_SECONDS = 5
const MAX_ANSWER_BYTES = 16 * MIB
/** One request may name 16 methods and paths, and each may ask about a few resources. */
const MAX_DESCRIBED_RESOURCES = 64

/** Has a sidecar verify each token and decide. */
export class SidecarDecider implements Decider {
  readonly #address: SidecarAddress
  readonly #options: SidecarOptions<never>

  constructor(options: SidecarOptions<never>) {
    const address = parseSidecarAddress(String(options.sidecar))
    if (!address) throw new UsageError("guard's `sidecar` must start with http://, https:// or unix://")
    this.#address = address
    this.#options = options
  }

  /** Only the sidecar knows the routes. So it names each resource that it needs described, and is then asked again. */
  async check({ report, context, describeResource }: GuardedRequest): Promise<GuardedDecision> {
    const resources: (RoutedResource & { facts?: Fact })[] = []
    while (resources.length <= MAX_DESCRIBED_RESOURCES) {
      const body = { request: report, context, resources: describeResource && resources }
      const result = await this.#post('check', body).catch(reportUnavailable)
      if (!describeResource || !isObject(result.describe)) return readDecision(result)
      const { type, id } = result.describe as Partial<RoutedResource>
      const resource = { type, id: String(id) }
      resources.push({ ...resource, facts: await describeResource(resource) })
    }
    return reportUnavailable('it asks for too many resources')
  }

  async filter(asked: object): Promise<Filter> {
    const result = await this.#post('filter', asked)
    if (!isFilter(result)) reportUnavailable('its answer has no filter')
    return result
  }

  close(): void {
    // The connections belong to the HTTP client, which closes idle ones by itself.
  }

  async #post(route: 'check' | 'filter', body: object): Promise<JsonObject> {
    const { bundle = DEFAULT_BUNDLE, clientToken, timeout = DEFAULT_TIMEOUT_SECONDS } = this.#options
    const { url, socketPath } = this.#address
    const answer = await call(`${url}/v1/guard/${route}/${encodeURIComponent(bundle)}`, {
      method: 'POST',
      headers: clientToken ? { authorization: `Bearer ${clientToken}` } : {},
      body: stringifyJson(body),
      timeout,
      maxBytes: MAX_ANSWER_BYTES,
      // The body holds the end user's token.
      followsRedirects: false,
      connect: { socketPath },
    }).catch(reportUnavailable)

    const json = parseAnswer(answer.body)
    const result = getMember(json, 'result')
    if (answer.status === 200 && isObject(result)) return result
    throw toError(answer.status, json)
  }
}

/** The sidecar gave no decision. */
export class SidecarError extends UnavailableError {
  constructor(cause: unknown) {
    super('no_sidecar', `the sidecar gave no answer that can be used: ${describeError(cause)}`, { cause })
  }
}

function reportUnavailable(cause: unknown): never {
  throw cause instanceof SidecarError ? cause : new SidecarError(cause)
}

function parseAnswer(body: Buffer): unknown {
  try {
    return JSON.parse(body.toString())
  } catch {
    return undefined
  }
}

/** Gives the error that the same call would throw in process. A refused client token is no fault of the end user's. */
function toError(status: number, json: unknown): Error {
  const code = getMember(json, 'code')
  const message = String(getMember(json, 'message') ?? '')
  if (code === 'not_filterable') {
    const [diagnostic] = (getMember(json, 'errors') ?? []) as Diagnostic[]
    return new NotFilterableError(diagnostic?.message ?? message, diagnostic)
  }
  if (code === 'bad_token' || code === 'invalid_parameter') return new PosternError(code, status, message)
  return new SidecarError(`it answered ${status} ${message}`.trim())
}

function readDecision(result: JsonObject): GuardedDecision {
  const { decision } = result
  const isDecision =
    typeof getMember(decision, 'allow') === 'boolean' && typeof getMember(decision, 'reason') === 'string'
  if (!isDecision) reportUnavailable('its answer has no decision')
  return result as JsonObject & GuardedDecision
}

function isFilter(result: JsonObject): result is JsonObject & Filter {
  return typeof result.sql === 'string' || isObject(result.ucast)
}
