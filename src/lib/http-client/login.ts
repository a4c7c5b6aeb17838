import { member } from '../json.js'
import { type Answer, type CallOptions, call, readJsonAnswer } from './call.js'

export interface OAuthClient {
  token_url: string
  client_id: string
  /** Left out for a public client. */
  client_secret?: string
}

/** One call of an OAuth token endpoint. */
export function requestToken(
  { token_url, client_id, client_secret }: OAuthClient,
  grant: Record<string, string>,
  options: CallOptions,
): Promise<Answer> {
  const basic =
    client_secret &&
    Buffer.from(`${encodeURIComponent(client_id)}:${encodeURIComponent(client_secret)}`).toString('base64')
  const headers = {
    'content-type': 'application/x-www-form-urlencoded',
    ...(basic && { authorization: `Basic ${basic}` }),
  }
  return call(token_url, {
    ...options,
    method: 'POST',
    headers,
    body: String(new URLSearchParams(basic ? grant : { ...grant, client_id })),
  })
}

/** An access token of Postern's own, which is renewed at half of its life. */
export class Login {
  readonly #client: OAuthClient
  readonly #grant: Record<string, string>
  #current?: { value: string; renewAt: number }

  constructor(client: OAuthClient, grant: Record<string, string>) {
    this.#client = client
    this.#grant = grant
  }

  async token(options: CallOptions): Promise<string> {
    if (this.#current && Date.now() < this.#current.renewAt) return this.#current.value
    const granted = readJsonAnswer(await requestToken(this.#client, this.#grant, options), this.#client.token_url)
    const value = member(granted, 'access_token')
    if (typeof value !== 'string') throw new Error('the token endpoint gave no access_token')
    this.#current = { value, renewAt: Date.now() + Number(member(granted, 'expires_in') ?? 0) * 500 }
    return value
  }

  forget(): void {
    this.#current = undefined
  }
}
