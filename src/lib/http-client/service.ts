import { readFile } from 'node:fs/promises'
import type { Dispatcher } from 'undici'
import { type Answer, type CallOptions, call } from './call.js'
import { Login, type OAuthClient } from './login.js'

/** One entry under `services` in the config file, with OPA's key names. */
export interface ServiceSettings {
  url: string
  headers?: Record<string, string>
  response_header_timeout_seconds?: number
  allow_insecure_tls?: boolean
  tls?: { ca_cert?: string }
  credentials?: {
    bearer?: { token?: string; token_path?: string; scheme?: string }
    oauth2?: OAuthClient & { scopes?: string[] }
    client_tls?: { cert: string; private_key: string }
  }
}

/** A server that Postern calls, with its credentials. */
export class Service {
  /** How long an ordinary answer may take, in seconds. */
  readonly timeout: number
  readonly #settings: ServiceSettings
  #dispatcher?: Promise<Dispatcher>
  readonly #login?: Login

  constructor(settings: ServiceSettings) {
    this.#settings = settings
    const oauth2 = settings.credentials?.oauth2
    this.#login =
      oauth2 &&
      new Login(oauth2, { grant_type: 'client_credentials', ...(oauth2.scopes && { scope: oauth2.scopes.join(' ') }) })
    this.timeout = settings.response_header_timeout_seconds || 10
  }

  resolveUrl(resource: string): string {
    return resource === ''
      ? this.#settings.url
      : `${this.#settings.url.replace(/\/+$/, '')}/${resource.replace(/^\/+/, '')}`
  }

  async call(resource: string, options: Partial<CallOptions> = {}): Promise<Answer> {
    const headers = { ...this.#settings.headers, ...(await this.#authorization()), ...options.headers }
    const answer = await call(this.resolveUrl(resource), {
      timeout: this.timeout,
      ...options,
      headers,
      dispatcher: await this.#tls(),
    })
    if (answer.status === 401) this.#login?.forget()
    return answer
  }

  async #authorization(): Promise<{ authorization?: string }> {
    const bearer = this.#settings.credentials?.bearer
    if (this.#login)
      return {
        authorization: `Bearer ${await this.#login.token({ timeout: this.timeout, dispatcher: await this.#tls() })}`,
      }
    if (!bearer) return {}
    // Read each time, since a projected token changes on disk.
    const token = bearer.token_path ? (await readFile(bearer.token_path, 'utf8')).trim() : bearer.token
    return { authorization: `${bearer.scheme ?? 'Bearer'} ${token}` }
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
