import type { IncomingMessage } from 'node:http'
import { cookieValues, type HttpRequest } from '../../decide/routing/request.js'
import type { PlainSettings } from '../../settings/table.js'
import { bearerToken } from '../server/access.js'

type Part = 'method' | 'uri' | 'host' | 'proto'

/** The headers in which one kind of proxy reports the end user's request. No dialect falls back to another's. */
export type Dialect = Partial<Record<Part, string>>

export const FORWARD_AUTH: Dialect = {
  method: 'X-Forwarded-Method',
  uri: 'X-Forwarded-Uri',
  host: 'X-Forwarded-Host',
  proto: 'X-Forwarded-Proto',
}

export const AUTH_REQUEST: Dialect = {
  method: 'X-Original-Method',
  uri: 'X-Original-URI',
  host: 'X-Original-Host',
}

/** Where a request carries its token. */
export type TokenPlace = Pick<PlainSettings, 'tokenHeader' | 'tokenCookie'>

export interface Forwarded {
  request: HttpRequest
  token?: string
}

export interface Unreadable {
  problem: 'bad_request' | 'forged_header'
  detail: string
}

type Slot = Part | 'token' | 'identity'

const METHOD = /^[A-Z][A-Z-]*$/
const SEPARATOR = /[_.]/

/** Reads a proxy's question from its headers, in one pass. */
export class DialectReader {
  readonly #dialect: Dialect
  readonly #slots = new Map<string, Slot>()
  readonly #needsScheme: boolean
  readonly #cookie?: string

  constructor(dialect: Dialect, { tokenHeader, tokenCookie }: TokenPlace, identityHeaders: string[]) {
    this.#dialect = dialect
    for (const name of identityHeaders) this.#slots.set(name, 'identity')
    for (const [part, name] of Object.entries(dialect)) this.#slots.set(name.toLowerCase(), part as Part)
    this.#slots.set(tokenHeader.toLowerCase(), 'token')
    this.#needsScheme = tokenHeader.toLowerCase() === 'authorization'
    this.#cookie = tokenCookie
  }

  /** `known` holds the parts that the dialect does not take from headers. */
  read({ rawHeaders }: IncomingMessage, known?: Partial<Record<Part, string>>): Forwarded | Unreadable {
    const found: Partial<Record<Slot, string>> = {
      method: undefined,
      uri: undefined,
      host: undefined,
      proto: undefined,
      token: undefined,
      ...known,
    }
    for (let index = 0; index < rawHeaders.length; index += 2) {
      const name = (rawHeaders[index] ?? '').toLowerCase()
      const slot = this.#slots.get(name)
      if (slot === undefined) {
        // CGI and WSGI read `_` as `-`, and PHP reads `.` so too.
        const isTwin = SEPARATOR.test(name) && this.#slots.get(name.replace(/[_.]/g, '-')) === 'identity'
        if (isTwin) return { problem: 'forged_header', detail: `the request carries ${name}` }
      } else if (slot !== 'identity') {
        if (found[slot] !== undefined) return { problem: 'bad_request', detail: `the header ${name} is repeated` }
        found[slot] = rawHeaders[index + 1]
      }
    }
    const { method, uri, host, proto } = found
    if (!uri || !method)
      return { problem: 'bad_request', detail: `${this.#dialect[uri ? 'method' : 'uri'] ?? 'the path'} is missing` }
    if (!METHOD.test(method)) return { problem: 'bad_request', detail: 'the method is not a word in upper case' }
    const request = { method, uri, host, proto, rawHeaders }
    const token = bearerToken(found.token) ?? (this.#needsScheme ? undefined : found.token)
    if (token || !this.#cookie) return { request, token }
    const [cookie, other] = new Set(cookieValues(request, this.#cookie))
    return other === undefined
      ? { request, token: cookie }
      : { problem: 'bad_request', detail: 'the token cookie is repeated' }
  }
}
