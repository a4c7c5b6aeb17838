import { readFile } from 'node:fs/promises'
import type { JWK } from 'jose'
import { createLocalJWKSet } from 'jose/jwks/local'
import { describeError, UnavailableError } from '../lib/errors.js'
import { call, isHttpUrl, readJsonAnswer } from '../lib/http-client/call.js'
import { isObject, member } from '../lib/json.js'

/** Gives a JSON Web Key Set, as it was published. */
export type KeySource = () => Promise<unknown>

export interface KeySetOptions {
  /** How often the keys are fetched again, in seconds. */
  jwksRefresh: number
  /** How long the last good keys serve while the provider is away, in seconds. */
  jwksMaxAge: number
  onFailure?: (message: string) => void
}

/** An unknown `kid` may mean a rotation, and may be a flood. This many fetches are allowed at once, then one per interval. */
const SURPRISE_FETCHES = { burst: 3, intervalMs: 5000 }
/** With no usable keys, requests fetch no more often than this. */
const RETRY_MS = 100
const PRIVATE_MEMBERS = ['d', 'p', 'q', 'dp', 'dq', 'qi', 'priv', 'key_ops']

/** The signing keys of one issuer. They are refreshed in the background, and no request waits while they are usable. */
export class KeySet {
  /** Changes whenever a key is withdrawn. Whatever was verified before must then be verified again. */
  generation = 0
  /** After this moment, in milliseconds since the epoch, the keys are too old to trust. */
  usableUntil = 0
  fetchedAt?: number
  failures = 0
  readonly #source: KeySource
  readonly #options: KeySetOptions
  #keys: JWK[] = []
  #select = createLocalJWKSet({ keys: [] })
  #fetching?: Promise<void>
  #lastFailure?: { at: number; message: string }
  #surprisesPaidUntil = 0
  #timer?: NodeJS.Timeout

  constructor(source: KeySource, options: KeySetOptions) {
    this.#source = source
    this.#options = options
  }

  /** Why the latest fetch failed, if it did. */
  get problem(): string | undefined {
    return this.#lastFailure?.message
  }

  /** Fetches now, and from then on by the timer. Never rejects. */
  start(): Promise<void> {
    this.#timer = setInterval(() => this.refresh(), this.#options.jwksRefresh * 1000).unref()
    return this.refresh()
  }

  stop(): void {
    clearInterval(this.#timer)
  }

  /** jose's key selector over the current keys. Throws `UnavailableError` when there are none to trust. */
  async selector(): Promise<ReturnType<typeof createLocalJWKSet>> {
    if (Date.now() >= this.usableUntil && Date.now() - (this.#lastFailure?.at ?? 0) >= RETRY_MS) await this.refresh()
    if (Date.now() >= this.usableUntil)
      throw new UnavailableError('keys_unavailable', `no usable keys: ${this.problem}`)
    return this.#select
  }

  /** Looks for a key that was not there. Tells whether it looked. */
  async refreshForUnknownKey(): Promise<boolean> {
    if (!this.#fetching) {
      const { burst, intervalMs } = SURPRISE_FETCHES
      const paidUntil = Math.max(this.#surprisesPaidUntil, Date.now()) + intervalMs
      if (paidUntil > Date.now() + burst * intervalMs) return false
      this.#surprisesPaidUntil = paidUntil
    }
    await this.refresh()
    return true
  }

  /** Concurrent callers share one fetch. */
  refresh(): Promise<void> {
    this.#fetching ??= this.#source()
      .then((published) => this.#accept(publicKeysOf(published)))
      .catch((error: unknown) => {
        this.failures++
        this.#lastFailure = { at: Date.now(), message: describeError(error) }
        this.#options.onFailure?.(describeError(error))
      })
      .finally(() => {
        this.#fetching = undefined
      })
    return this.#fetching
  }

  #accept(keys: JWK[]): void {
    const kept = new Set(keys.map((key) => JSON.stringify(key)))
    const withdrawn = this.#keys.some((key) => !kept.has(JSON.stringify(key)))
    if (withdrawn || keys.length !== this.#keys.length) this.#select = createLocalJWKSet({ keys })
    if (withdrawn) this.generation++
    this.#keys = keys
    this.#lastFailure = undefined
    this.fetchedAt = Date.now()
    this.usableUntil = this.fetchedAt + Math.max(this.#options.jwksMaxAge, this.#options.jwksRefresh) * 1000
  }
}

/** A symmetric key in a key set is known to whoever can read the set, so it proves nothing. */
function publicKeysOf(published: unknown): JWK[] {
  const keys = member(published, 'keys')
  if (!Array.isArray(keys)) throw new Error('the key set has no `keys` list')
  return keys
    .filter(
      (key) => isObject(key) && key.kty !== 'oct' && (!Array.isArray(key.key_ops) || key.key_ops.includes('verify')),
    )
    .map((key) => Object.fromEntries(Object.entries(key).filter(([name]) => !PRIVATE_MEMBERS.includes(name))))
}

/** Keys from `jwks`, a URL or a file; or else from where the issuer's discovery document says. */
export function keySource({ issuer = '', jwks }: { issuer?: string; jwks?: string }, timeout: number): KeySource {
  if (jwks) return isHttpUrl(jwks) ? () => getJson(jwks, timeout) : () => readKeyFile(jwks)
  return async () => getJson(await discover(issuer, 'jwks_uri', timeout), timeout)
}

/** One of the addresses in an issuer's discovery document. */
export async function discover(issuer: string, field: string, timeout: number): Promise<string> {
  const discovery = await getJson(`${issuer.replace(/\/$/, '')}/.well-known/openid-configuration`, timeout)
  const [named, address] = [member(discovery, 'issuer'), member(discovery, field)]
  if (named !== issuer) throw new Error(`the discovery document is for the issuer ${named}, not ${issuer}`)
  if (typeof address !== 'string' || !isHttpUrl(address)) throw new Error(`the discovery document has no ${field}`)
  return address
}

async function getJson(url: string, timeout: number): Promise<unknown> {
  return readJsonAnswer(await call(url, { timeout }), url)
}

/** The parser's own message would quote the file, which may hold a private key. */
async function readKeyFile(path: string): Promise<unknown> {
  const text = await readFile(path, 'utf8')
  try {
    return JSON.parse(text.replace(/^\ufeff/, ''))
  } catch {
    throw new Error(`${path} is not JSON`)
  }
}
