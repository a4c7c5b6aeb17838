import { createHash, timingSafeEqual } from 'node:crypto'
import type { IncomingMessage } from 'node:http'
import type { KnownCaller } from '../../decide/caller.js'
import { listBindings } from '../../identity/binding.js'
import { type ClaimRule, hasClaim, parseClaimRule } from '../../identity/claim-rule.js'
import type { Teams } from '../../identity/teams.js'
import type { Tokens } from '../../identity/tokens.js'
import { PosternError, UnavailableError, UsageError } from '../../lib/errors.js'
import { quote } from '../../policy/diagnostics.js'
import type { Subject } from '../../policy/question.js'
import type { PlainSettings } from '../../settings/table.js'

/** Who is calling one of Postern's own routes. */
export interface Principal {
  rank: 'admin' | 'client' | 'user'
  /** This name goes into the record of who changed what. */
  name: string
  /** This is set when the caller sent an access token. */
  subject?: Subject
  /** This is set for a publisher who is no admin. It tells which bundles are the team's own. */
  ownsBundle?(bundle: string): boolean
}

/**
 * Who may call a route. `client` is open until a client token is set. `trusted` always needs that token or an admin.
 * `known` takes any credentials that Postern accepts, and the route decides what they may do. `publisher` takes an
 * admin, or a team for its own bundles.
 */
export type AccessLevel = 'open' | 'client' | 'known' | 'trusted' | 'publisher' | 'admin'

type AccessSettings = Pick<PlainSettings, 'adminToken' | 'clientToken' | 'adminRole' | 'adminClaim'>

const BEARER_SCHEME = /^bearer /i

const NO_ADMIN = 'admin routes are off: set POSTERN_ADMIN_TOKEN, --admin-role or --admin-claim'

/** Gives nothing unless the header has the `Bearer` scheme. */
export function parseBearerToken(header: string | undefined): string | undefined {
  if (header === undefined || !BEARER_SCHEME.test(header)) return undefined
  return header.slice('bearer '.length).trim()
}

export function createUnauthorizedError(message: string): PosternError {
  return new PosternError('unauthorized', 401, message)
}

export function createForbiddenError(message: string): PosternError {
  return new PosternError('unauthorized', 403, message)
}

/** An admin sees every bundle, and also what belongs to none. */
export function maySeeBundle(principal: Principal | undefined, bundle: string | undefined): boolean {
  return principal?.rank === 'admin' || (bundle !== undefined && principal?.ownsBundle?.(bundle) === true)
}

/** Guards Postern's own routes. */
export class Access {
  /** Whether client routes need no credentials. */
  readonly isOpenToClients: boolean
  readonly #tokens: Tokens
  readonly #teams: Teams
  /** Throws if this process may have missed a revocation. */
  readonly #requireFreshState: () => void
  readonly #adminDigest?: Buffer
  readonly #clientDigest?: Buffer
  readonly #adminRoles: string[]
  readonly #adminClaims: ClaimRule[]
  readonly #vouchedFor = new WeakSet<IncomingMessage>()

  constructor(
    { adminToken, clientToken, adminRole, adminClaim }: AccessSettings,
    tokens: Tokens,
    teams: Teams,
    requireFreshState: () => void,
  ) {
    if (adminToken !== undefined && adminToken === clientToken) {
      throw new UsageError('the admin and client tokens are the same')
    }
    this.isOpenToClients = clientToken === undefined
    this.#tokens = tokens
    this.#teams = teams
    this.#requireFreshState = requireFreshState
    this.#adminDigest = adminToken === undefined ? undefined : digest(adminToken)
    this.#clientDigest = clientToken === undefined ? undefined : digest(clientToken)
    this.#adminRoles = adminRole
    this.#adminClaims = adminClaim.map(parseAdminClaim)
  }

  /** Tells whether a route of this level needs no credentials. */
  isOpen(level: AccessLevel): boolean {
    return level === 'open' || (level === 'client' && this.isOpenToClients)
  }

  /**
   * Throws 401 or 403 unless the request may call a route of this level, about this bundle. Gives no one for a route that
   * is open.
   */
  async admit(level: AccessLevel, request: IncomingMessage, bundle?: string): Promise<Principal | undefined> {
    if (this.isOpen(level)) return undefined
    if (level === 'admin') return this.#requireAdmin(request)
    if (level === 'publisher') return this.#requirePublisher(request, bundle)
    if (level === 'known') return this.identify(request)
    return this.#requireTrusted(request)
  }

  /** Lets a request pass for an admin's, because `data.system.authz` has allowed it. */
  vouchFor(request: IncomingMessage): void {
    this.#vouchedFor.add(request)
  }

  /** Throws 401 unless the request carries credentials that Postern knows. */
  async identify({ headers }: IncomingMessage): Promise<Principal> {
    const token = parseBearerToken(headers.authorization)
    if (!token) throw createUnauthorizedError('this route needs a bearer token')
    const given = digest(token)
    if (this.#adminDigest && timingSafeEqual(given, this.#adminDigest)) return { rank: 'admin', name: 'admin' }
    if (this.#clientDigest && timingSafeEqual(given, this.#clientDigest)) return { rank: 'client', name: 'client' }

    const mayBeAccessToken = this.#tokens.mayAccept(token)
    if (mayBeAccessToken) this.#requireFreshState()
    const caller = mayBeAccessToken ? await this.#tokens.identify(token) : undefined
    // A caller of Postern's own routes has passed no proxy that could have checked a proof.
    const isBound = listBindings(caller?.subject?.claims ?? {}).length > 0
    if (caller?.subject && !isBound) return this.#toPrincipal(caller)
    if (caller?.problem === 'no_keys') {
      throw new UnavailableError('keys_unavailable', 'the token cannot be verified now')
    }
    throw createUnauthorizedError('the bearer token was not accepted')
  }

  #toPrincipal({ subject, origin }: KnownCaller): Principal {
    const trusted: Subject = {
      roles: origin?.hasForeignRoles ? [] : subject.roles,
      claims: origin?.hasForeignClaims ? {} : subject.claims,
    }
    const hasAdminRole = this.#adminRoles.some((role) => trusted.roles?.includes(role))
    const isAdmin = hasAdminRole || this.#adminClaims.some((claim) => hasClaim(trusted, claim))
    const name = subject.id ?? 'unknown'
    if (isAdmin) return { rank: 'admin', name, subject }
    return { rank: 'user', name, subject, ownsBundle: this.#teams.findOwnBundles(trusted) }
  }

  async #requireAdmin(request: IncomingMessage): Promise<Principal> {
    if (this.#vouchedFor.has(request)) return { rank: 'admin', name: 'system.authz' }
    const hasAdmins = this.#adminDigest !== undefined || this.#adminRoles.length > 0 || this.#adminClaims.length > 0
    if (!hasAdmins) throw createForbiddenError(NO_ADMIN)
    const principal = await this.identify(request)
    if (principal.rank !== 'admin') throw createForbiddenError('this route is for admins')
    return principal
  }

  async #requirePublisher(request: IncomingMessage, bundle: string | undefined): Promise<Principal> {
    if (!this.#teams.hasPublishers) return this.#requireAdmin(request)
    const principal = await this.identify(request)
    if (principal.rank === 'admin') return principal
    if (!principal.ownsBundle) throw createForbiddenError('this route is for admins and publishers')
    if (bundle === undefined || principal.ownsBundle(bundle)) return principal
    throw createForbiddenError(`this token may not publish the bundle ${quote(bundle)}`)
  }

  /** Requires the client token or an admin, even when client routes are open. */
  async #requireTrusted(request: IncomingMessage): Promise<Principal> {
    const principal = await this.identify(request)
    if (principal.rank === 'user') throw createForbiddenError('this route needs the client token, or an admin')
    return principal
  }
}

function parseAdminClaim(setting: string): ClaimRule {
  const rule = parseClaimRule(setting)
  if (!rule) throw new UsageError(`admin-claim must be NAME=VALUE, not ${JSON.stringify(setting)}`)
  return rule
}

/** Digests have one length, which a comparison in constant time needs. */
function digest(token: string): Buffer {
  return createHash('sha256').update(token).digest()
}
