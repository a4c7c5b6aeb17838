import { existsSync } from 'node:fs'
import { locateDevFile, openDevIdentity } from '../identity/dev.js'
import { describeError, PosternError, UsageError } from '../lib/errors.js'
import { type Answer, call } from '../lib/http-client/call.js'
import { parseSidecarAddress, type SidecarAddress } from '../lib/http-client/sidecar-address.js'
import { getMember, stringifyJson } from '../lib/json.js'
import { MIB } from '../lib/limits.js'
import { InvalidPolicyError } from '../policy/diagnostics.js'
import { resolveSettings } from '../settings/resolve.js'
import { findStateFolder } from '../store/location.js'

export type RemoteFlags = { url?: string; state?: string; json?: boolean }

interface RequestOptions {
  body?: string | Uint8Array
  headers?: Record<string, string>
}

interface Page<T> {
  result: T[]
  next?: string
}

const DEFAULT_URL = 'http://127.0.0.1:8181'
/** Matches a Unix socket, or an HTTP address on the loopback interface. */
const LOCAL_URL = /^(?:unix:|https?:\/\/(?:localhost|127\.0\.0\.1|\[::1\])(?:[:/]|$))/

const HOW_TO_SIGN_IN =
  'set POSTERN_ADMIN_TOKEN or POSTERN_ADMIN_TOKEN_FILE; for a sidecar with --dev, run this in its folder or give its --state'

const TIMEOUT_SECONDS = 300
const MAX_ANSWER_BYTES = 256 * MIB
const MAX_PAGE_SIZE = 1000

/** A client for the admin API of a running sidecar. */
export class Remote {
  readonly #address: SidecarAddress
  readonly #token: string

  private constructor(address: SidecarAddress, token: string) {
    this.#address = address
    this.#token = token
  }

  /** Finds the sidecar's address and the admin token. It sends nothing yet. */
  static async connect(flags: RemoteFlags): Promise<Remote> {
    const url = flags.url ?? (process.env.POSTERN_URL || DEFAULT_URL)
    const address = parseSidecarAddress(url)
    if (!address) throw new UsageError('--url must start with http://, https:// or unix://')
    const token = await findAdminToken(url, flags)
    if (token === undefined) throw new UsageError(HOW_TO_SIGN_IN)
    return new Remote(address, token)
  }

  /** Sends a request, and throws the sidecar's own error for any status from 300 up. */
  async send(method: string, path: string, options: RequestOptions = {}): Promise<Answer> {
    const answer = await this.#call(method, path, options)
    if (answer.status < 300) return answer

    const error = parseAnswer(answer)
    const diagnostics = getMember(error, 'errors')
    if (Array.isArray(diagnostics)) throw new InvalidPolicyError(diagnostics)
    const message = getMember(error, 'message') ?? ''
    const help = answer.status === 401 ? `; ${HOW_TO_SIGN_IN}` : ''
    throw new PosternError('refused', answer.status, `the sidecar answered ${answer.status}: ${message}${help}`)
  }

  /** Sends a value as JSON, and returns the parsed answer. */
  async sendJson<T>(method: string, path: string, value?: unknown): Promise<T> {
    const body = value === undefined ? undefined : stringifyJson(value)
    const answer = await this.send(method, path, { body })
    return parseAnswer(answer) as T
  }

  /** Reads a list page by page, until it ends or `maxItems` have been read. */
  async list<T>(path: string, maxItems = Infinity): Promise<T[]> {
    const items: T[] = []
    let after = ''
    while (items.length < maxItems) {
      const limit = Math.min(maxItems - items.length, MAX_PAGE_SIZE)
      const query = new URLSearchParams({ limit: String(limit), after })
      const page = await this.sendJson<Page<T>>('GET', `${path}?${query}`)
      items.push(...page.result)
      if (page.next === undefined) break
      after = page.next
    }
    return items
  }

  async #call(method: string, path: string, { body, headers }: RequestOptions): Promise<Answer> {
    try {
      return await call(this.#address.url + path, {
        method,
        body,
        headers: { ...headers, authorization: `Bearer ${this.#token}` },
        timeout: TIMEOUT_SECONDS,
        maxBytes: MAX_ANSWER_BYTES,
        connect: { socketPath: this.#address.socketPath },
      })
    } catch (cause) {
      const message = `the sidecar did not answer: ${describeError(cause)}; start it with \`postern serve\`, or give its --url`
      throw new PosternError('unreachable', 503, message, { cause })
    }
  }
}

/** Gives the configured admin token, or else that of a `--dev` sidecar. The latter is never sent to another machine. */
async function findAdminToken(url: string, flags: RemoteFlags): Promise<string | undefined> {
  const { adminToken, state } = await resolveSettings({ state: flags.state })
  if (adminToken !== undefined) return adminToken
  if (!LOCAL_URL.test(url)) return undefined

  const folder = findStateFolder(state)
  if (!existsSync(locateDevFile(folder))) return undefined
  const devIdentity = await openDevIdentity(folder)
  return devIdentity.adminToken
}

export function parseAnswer({ status, body }: Answer): unknown {
  if (status === 204) return undefined
  try {
    return JSON.parse(body.toString())
  } catch {
    throw new PosternError('not_postern', 502, `the answer (${status}) is not Postern's; check --url`)
  }
}

export function toBundlePath(bundle: string): string {
  return `/v1/bundles/${encodeURIComponent(bundle)}`
}
