import { LRUCache } from 'lru-cache'
import { type Authenticator, type Caller, type KnownCaller, TokenSubject } from '../decide/caller.js'
import { unique } from '../lib/collections.js'
import { describeError, UnavailableError } from '../lib/errors.js'
import { type JsonObject, lookup, toText } from '../lib/json.js'
import type { Subject } from '../policy/question.js'
import type { KeySet } from './key-set.js'
import type { RevocationList } from './revocations.js'
import { type AccessTokenRules, type Issuer, verifyAccessToken } from './verify-token.js'

export interface TokenOptions extends AccessTokenRules {
  /** How many verified tokens are kept. 0 keeps none. */
  tokenCacheSize: number
}

type Revocations = Pick<RevocationList, 'covers' | 'noteToken'>

interface Verified {
  token: string
  caller: KnownCaller
  /** When the token expires, in milliseconds since the epoch, with the clock tolerance added. */
  expires: number
  keys: KeySet
  /** The generation of `keys` from before the token was verified. */
  generation: number
}

/**
 * The cache's key is this many characters from the end of the signature, because hashing a whole token is slow.
 * A hit is then compared with the whole token.
 */
const CACHE_KEY_LENGTH = 32
const CACHED_CHARACTERS_PER_TOKEN = 4096

const REVOKED: Caller = { problem: 'bad_token', detail: 'it has been revoked' }

/** Turns access tokens into subjects. A verified token is remembered until it expires or its key is withdrawn. */
export class Tokens implements Authenticator {
  readonly issuers: Issuer[]
  hits = 0
  misses = 0
  readonly #revocations: Revocations
  readonly #rules: AccessTokenRules
  readonly #cache?: LRUCache<string, Verified>

  constructor(
    issuers: Issuer[],
    revocations: Revocations,
    { clockTolerance, proxyChecksBinding, tokenCacheSize }: TokenOptions,
  ) {
    this.issuers = issuers
    this.#revocations = revocations
    this.#rules = { clockTolerance, proxyChecksBinding }
    if (tokenCacheSize === 0) return
    this.#cache = new LRUCache({
      max: tokenCacheSize,
      maxSize: tokenCacheSize * CACHED_CHARACTERS_PER_TOKEN,
      sizeCalculation: ({ token }) => token.length,
    })
  }

  /** Answers at once for a token that it remembers. Never throws or rejects. */
  identify(token: string): Caller | Promise<Caller> {
    const known = this.#cache?.get(token.slice(-CACHE_KEY_LENGTH))
    if (known?.token === token && isCurrent(known)) {
      this.hits++
      return this.#refuseIfRevoked(known.caller)
    }
    this.misses++
    return this.#verify(token)
  }

  async #verify(token: string): Promise<Caller> {
    // The generations are read first, because a key may be withdrawn while the signature is being checked.
    const generations = this.issuers.map(({ keys }) => keys.generation)
    try {
      const { issuer, claims } = await verifyAccessToken(token, this.issuers, this.#rules)
      this.#revocations.noteToken(claims)
      // The claim may be an `ExactNumber`, which converts to a number only by way of its text.
      const exp = Number(String(claims.exp))
      const verified: Verified = {
        token,
        caller: { subject: toSubject(claims, issuer) },
        expires: (exp + this.#rules.clockTolerance) * 1000,
        keys: issuer.keys,
        generation: generations[this.issuers.indexOf(issuer)] ?? -1,
      }
      this.#cache?.set(token.slice(-CACHE_KEY_LENGTH), verified)
      return this.#refuseIfRevoked(verified.caller)
    } catch (error) {
      const problem = error instanceof UnavailableError ? 'no_keys' : 'bad_token'
      return { problem, detail: describeError(error) }
    }
  }

  #refuseIfRevoked(caller: KnownCaller): Caller {
    return this.#revocations.covers(caller.subject) ? REVOKED : caller
  }
}

function isCurrent({ expires, keys, generation }: Verified): boolean {
  return Date.now() < expires && keys.isUsable && generation === keys.generation
}

function toSubject(claims: JsonObject, { rolesClaim, groupsClaim }: Issuer): Subject {
  const roles = readNames(claims, rolesClaim)
  const groups = readNames(claims, groupsClaim)
  return new TokenSubject({ id: toText(claims.sub), roles, groups, claims })
}

/** Collects the strings from the claims at these paths. Each claim may hold one string or a list. */
function readNames(claims: JsonObject, paths: string[]): string[] {
  const values = paths.flatMap((path) => lookup(claims, path))
  return unique(values.filter((value) => typeof value === 'string'))
}
