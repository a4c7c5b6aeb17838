import { existsSync } from 'node:fs'
import { Agent, type Dispatcher } from 'undici'
import { devFile, openDevIdentity } from '../identity/dev.js'
import { describeError, PosternError, UsageError } from '../lib/errors.js'
import { type Answer, call, isHttpUrl } from '../lib/http-client/call.js'
import { member, stringifyJson } from '../lib/json.js'
import { MIB } from '../lib/limits.js'
import { InvalidPolicyError } from '../policy/diagnostics.js'
import { resolveSettings } from '../settings/resolve.js'
import { findStateFolder } from '../store/location.js'

export type RemoteFlags = { url?: string; state?: string; json?: boolean }

interface RequestOptions {
  body?: string | Uint8Array
  headers?: Record<string, string>
}

const TIMEOUT = 300

/** A running sidecar's admin API. */
export class Remote {
  readonly #url: string
  readonly #token: string
  readonly #dispatcher?: Dispatcher

  private constructor(url: string, token: string) {
    this.#token = token
    this.#url = url.startsWith('unix://') ? 'http://localhost' : url.replace(/\/+$/, '')
    if (url.startsWith('unix://'))
      this.#dispatcher = new Agent({ connect: { socketPath: url.slice('unix://'.length) } })
  }

  static async connect(flags: RemoteFlags): Promise<Remote> {
    const url = flags.url ?? (process.env.POSTERN_URL || 'http://127.0.0.1:8181')
    if (!isHttpUrl(url) && !url.startsWith('unix://'))
      throw new UsageError('--url must start with http://, https:// or unix://')
    const { adminToken, state } = await resolveSettings({ state: flags.state })
    const isLocal = /^(?:unix:|https?:\/\/(?:localhost|127\.0\.0\.1|\[::1\])(?:[:/]|$))/.test(url)
    const token =
      adminToken ??
      (isLocal && existsSync(devFile(findStateFolder(state)))
        ? (await openDevIdentity(findStateFolder(state))).adminToken
        : undefined)
    if (token === undefined) throw new UsageError('set POSTERN_ADMIN_TOKEN or POSTERN_ADMIN_TOKEN_FILE')
    return new Remote(url, token)
  }

  /** Throws the sidecar's own error for any status from 300 up. */
  async send(method: string, path: string, { body, headers }: RequestOptions = {}): Promise<Answer> {
    const options = { method, body, timeout: TIMEOUT, maxBytes: 256 * MIB, dispatcher: this.#dispatcher }
    const answer = await call(this.#url + path, {
      ...options,
      headers: { ...headers, authorization: `Bearer ${this.#token}` },
    }).catch((cause: unknown) => {
      throw new PosternError('unreachable', 503, `the sidecar did not answer: ${describeError(cause)}`, { cause })
    })
    if (answer.status < 300) return answer
    const error = parse(answer)
    const diagnostics = member(error, 'errors')
    if (Array.isArray(diagnostics)) throw new InvalidPolicyError(diagnostics)
    throw new PosternError(
      'refused',
      answer.status,
      `the sidecar answered ${answer.status}: ${member(error, 'message') ?? ''}`,
    )
  }

  async json<T>(method: string, path: string, value?: unknown): Promise<T> {
    return parse(await this.send(method, path, { body: value === undefined ? undefined : stringifyJson(value) })) as T
  }

  /** Follows `next` until there are `most` items. */
  async list<T>(path: string, most = Infinity): Promise<T[]> {
    const items: T[] = []
    for (let after: string | undefined = ''; after !== undefined && items.length < most; ) {
      const query: URLSearchParams = new URLSearchParams({ limit: String(Math.min(most - items.length, 1000)), after })
      const page: { result: T[]; next?: string } = await this.json('GET', `${path}?${query}`)
      items.push(...page.result)
      after = page.next
    }
    return items
  }
}

export function parse({ status, body }: Answer): unknown {
  try {
    return status === 204 ? undefined : JSON.parse(body.toString())
  } catch {
    throw new PosternError('not_postern', 502, `the answer (${status}) is not Postern's; check --url`)
  }
}

export function bundlePath(bundle: string): string {
  return `/v1/bundles/${encodeURIComponent(bundle)}`
}

/** Prints `value` for `--json`, and else `text`. */
export function report({ json }: RemoteFlags, value: unknown, text: string): void {
  console.log(json ? JSON.stringify(value ?? {}, null, 2) : text)
}

/** Rows in columns. What a user named cannot move the terminal's cursor. */
export function table(rows: string[][]): string {
  const cells = rows.map((row) => row.map((cell) => cell.replace(/\p{Cc}/gu, '?')))
  const widths = (cells[0] ?? []).map((_, column) =>
    cells.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0),
  )
  return cells
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join('  ')
        .trimEnd(),
    )
    .join('\n')
}
