import { readFile } from 'node:fs/promises'
import type { Dispatcher } from 'undici'
import { member } from './json.js'
import { type Answer, type CallOptions, call, jsonOf } from './outbound.js'

export interface ClientCredentials {
  token_url: string
  client_id: string
  client_secret: string
  scopes?: string[]
}

/** One entry under `services` in the config file, with OPA's key names. */
export interface ServiceSettings {
  url: string
  headers?: Record<string, string>
  response_header_timeout_seconds?: number
  allow_insecure_tls?: boolean
  tls?: { ca_cert?: string }
  credentials?: {
    bearer?: { token?: string; token_path?: string; scheme?: string }
    oauth2?: ClientCredentials
    client_tls?: { cert: string; private_key: string }
  }
}

/** A server that Postern calls, with its credentials. */
export class Service {
  /** How long an ordinary answer may take, in seconds. */
  readonly timeout: number
  readonly #settings: ServiceSettings
  #dispatcher?: Promise<Dispatcher>
  #accessToken?: { value: string; renewAt: number }

  constructor(settings: ServiceSettings) {
    this.#settings = settings
    this.timeout = settings.response_header_timeout_seconds || 10
  }

  urlOf(resource: string): string {
    return resource === ''
      ? this.#settings.url
      : `${this.#settings.url.replace(/\/+$/, '')}/${resource.replace(/^\/+/, '')}`
  }

  async call(resource: string, options: Partial<CallOptions> = {}): Promise<Answer> {
    const headers = { ...this.#settings.headers, ...(await this.#authorization()), ...options.headers }
    const answer = await call(this.urlOf(resource), {
      timeout: this.timeout,
      ...options,
      headers,
      dispatcher: await this.#tls(),
    })
    if (answer.status === 401) this.#accessToken = undefined
    return answer
  }

  async #authorization(): Promise<{ authorization?: string }> {
    const { bearer, oauth2 } = this.#settings.credentials ?? {}
    if (oauth2) return { authorization: `Bearer ${await this.#logIn(oauth2)}` }
    if (!bearer) return {}
    // Read each time, since a projected token changes on disk.
    const token = bearer.token_path ? (await readFile(bearer.token_path, 'utf8')).trim() : bearer.token
    return { authorization: `${bearer.scheme ?? 'Bearer'} ${token}` }
  }

  async #logIn({ token_url: url, client_id: id, client_secret: secret, scopes }: ClientCredentials): Promise<string> {
    if (this.#accessToken && Date.now() < this.#accessToken.renewAt) return this.#accessToken.value
    const basic = Buffer.from(`${encodeURIComponent(id)}:${encodeURIComponent(secret)}`).toString('base64')
    const headers = { authorization: `Basic ${basic}`, 'content-type': 'application/x-www-form-urlencoded' }
    const body = String(
      new URLSearchParams({ grant_type: 'client_credentials', ...(scopes && { scope: scopes.join(' ') }) }),
    )
    const granted = jsonOf(
      await call(url, { method: 'POST', headers, body, timeout: this.timeout, dispatcher: await this.#tls() }),
      url,
    )
    const value = member(granted, 'access_token')
    if (typeof value !== 'string') throw new Error('the token endpoint gave no access_token')
    this.#accessToken = { value, renewAt: Date.now() + Number(member(granted, 'expires_in') ?? 0) * 500 }
    return value
  }

  #tls(): Promise<Dispatcher> | undefined {
    const { tls, allow_insecure_tls: isInsecure, credentials } = this.#settings
    if (!tls?.ca_cert && !isInsecure && !credentials?.client_tls) return undefined
    const create = async (): Promise<Dispatcher> => {
      const paths = [tls?.ca_cert, credentials?.client_tls?.cert, credentials?.client_tls?.private_key]
      const [ca, cert, key] = await Promise.all(paths.map((path) => (path ? readFile(path) : undefined)))
      return new (await import('undici')).Agent({ connect: { ca, cert, key, rejectUnauthorized: !isInsecure } })
    }
    this.#dispatcher ??= create().catch((error: unknown) => {
      this.#dispatcher = undefined
      throw error
    })
    return this.#dispatcher
  }
}
