import { createHash, timingSafeEqual } from 'node:crypto'
import type { IncomingMessage } from 'node:http'
import type { Tokens } from '../../identity/tokens.js'
import { PosternError, UnavailableError, UsageError } from '../../lib/errors.js'
import { lookup, toText } from '../../lib/json.js'
import type { Subject } from '../../policy/question.js'
import type { PlainSettings } from '../../settings/table.js'

/** Who is calling one of Postern's own routes. */
export interface Principal {
  rank: 'admin' | 'client' | 'user'
  /** For the record of who changed what. */
  name: string
  /** There when the caller sent an access token. */
  subject?: Subject
}

/**
 * Who may call a route. `client` is open until a client token is set. `trusted` always needs that token or an admin.
 * `known` takes any credentials that Postern accepts, and the route decides what they may do.
 */
export type AccessLevel = 'open' | 'client' | 'known' | 'trusted' | 'admin'

type AccessSettings = Pick<PlainSettings, 'adminToken' | 'clientToken' | 'adminRole' | 'adminClaim'>

const NO_ADMIN = 'admin routes are off: set POSTERN_ADMIN_TOKEN, --admin-role or --admin-claim'

export function bearerToken(header: string | undefined): string | undefined {
  return header !== undefined && /^bearer /i.test(header) ? header.slice('bearer '.length).trim() : undefined
}

export function unauthorized(message: string): PosternError {
  return new PosternError('unauthorized', 401, message)
}

export function forbidden(message: string): PosternError {
  return new PosternError('unauthorized', 403, message)
}

/** Guards Postern's own routes. */
export class Access {
  /** Whether client routes need no credentials. */
  readonly isOpenToClients: boolean
  readonly #tokens: Tokens
  readonly #adminDigest?: Buffer
  readonly #clientDigest?: Buffer
  readonly #adminRoles: string[]
  readonly #adminClaims: { name: string; value: string }[]

  constructor({ adminToken, clientToken, adminRole, adminClaim }: AccessSettings, tokens: Tokens) {
    if (adminToken !== undefined && adminToken === clientToken)
      throw new UsageError('the admin and client tokens are the same')
    this.isOpenToClients = clientToken === undefined
    this.#tokens = tokens
    this.#adminDigest = adminToken === undefined ? undefined : digest(adminToken)
    this.#clientDigest = clientToken === undefined ? undefined : digest(clientToken)
    this.#adminRoles = adminRole
    this.#adminClaims = adminClaim.map((pair) => {
      const [, name, value] = /^([^=]+)=(.+)$/.exec(pair) ?? []
      if (!name || !value) throw new UsageError(`admin-claim must be NAME=VALUE, not ${JSON.stringify(pair)}`)
      return { name, value }
    })
  }

  /** Tells whether a route of this level needs no credentials. */
  isOpen(level: AccessLevel): boolean {
    return level === 'open' || (level === 'client' && this.isOpenToClients)
  }

  /** Throws 401 or 403 unless the request may call a route of this level. Gives no one for a route that is open. */
  async admit(level: AccessLevel, request: IncomingMessage): Promise<Principal | undefined> {
    if (this.isOpen(level)) return undefined
    if (level === 'admin') return this.#requireAdmin(request)
    if (level === 'known') return this.identify(request)
    return this.#requireTrusted(request)
  }

  /** Throws 401 unless the request carries credentials that Postern knows. */
  async identify({ headers }: IncomingMessage): Promise<Principal> {
    const token = bearerToken(headers.authorization)
    if (!token) throw unauthorized('this route needs a bearer token')
    const given = digest(token)
    if (this.#adminDigest && timingSafeEqual(given, this.#adminDigest)) return { rank: 'admin', name: 'admin' }
    if (this.#clientDigest && timingSafeEqual(given, this.#clientDigest)) return { rank: 'client', name: 'client' }
    const mayBeAccessToken = this.#tokens.issuers.length > 0 && token.split('.').length === 3
    const caller = mayBeAccessToken ? await this.#tokens.identify(token) : undefined
    if (caller?.subject) return this.toPrincipal(caller.subject)
    if (caller?.problem === 'no_keys')
      throw new UnavailableError('keys_unavailable', 'there are no keys to verify the token')
    throw unauthorized('the bearer token was not accepted')
  }

  toPrincipal(subject: Subject): Principal {
    const holds = ({ name, value }: { name: string; value: string }): boolean =>
      [lookup(subject.claims, name)].flat().some((item) => toText(item) === value)
    const isAdmin = this.#adminRoles.some((role) => subject.roles?.includes(role)) || this.#adminClaims.some(holds)
    return { rank: isAdmin ? 'admin' : 'user', name: subject.id ?? 'unknown', subject }
  }

  async #requireAdmin(request: IncomingMessage): Promise<Principal> {
    if (!this.#adminDigest && this.#adminRoles.length === 0 && this.#adminClaims.length === 0) throw forbidden(NO_ADMIN)
    const principal = await this.identify(request)
    if (principal.rank !== 'admin') throw forbidden('this route is for admins')
    return principal
  }

  /** The client token or an admin, even when client routes are open. */
  async #requireTrusted(request: IncomingMessage): Promise<Principal> {
    const principal = await this.identify(request)
    if (principal.rank === 'user') throw forbidden('this route needs the client token, or an admin')
    return principal
  }
}

/** Digests have one length, which a comparison in constant time needs. */
function digest(token: string): Buffer {
  return createHash('sha256').update(token).digest()
}
