import { LRUCache } from 'lru-cache'
import { type Authenticator, type Caller, type KnownCaller, TokenSubject } from '../decide/caller.js'
import { unique } from '../lib/collections.js'
import { describeError, UnavailableError } from '../lib/errors.js'
import { type JsonObject, lookup, toText } from '../lib/json.js'
import type { Subject } from '../policy/question.js'
import type { KeySet } from './key-set.js'
import type { RevocationList } from './revocations.js'
import { type Issuer, verifyAccessToken } from './verify-token.js'

export interface TokenOptions {
  /** In seconds. */
  clockTolerance: number
  /** How many verified tokens are kept. 0 keeps none. */
  tokenCacheSize: number
}

interface Verified {
  token: string
  caller: KnownCaller
  /** In milliseconds since the epoch, tolerance included. */
  expires: number
  keys: KeySet
  generation: number
}

/** Hashing a whole token to find it costs more than comparing it once found. Its signature's end is as good a hash. */
const HASHED_TAIL = 32
const CACHED_CHARACTERS_PER_TOKEN = 4096

const REVOKED: Caller = { problem: 'bad_token', detail: 'it has been revoked' }

/** Turns access tokens into subjects. A verified token is remembered until it expires or its key is withdrawn. */
export class Tokens implements Authenticator {
  readonly issuers: Issuer[]
  hits = 0
  misses = 0
  readonly #revocations: Pick<RevocationList, 'covers'>
  readonly #clockTolerance: number
  readonly #cache?: LRUCache<string, Verified>

  constructor(
    issuers: Issuer[],
    revocations: Pick<RevocationList, 'covers'>,
    { clockTolerance, tokenCacheSize: max }: TokenOptions,
  ) {
    this.issuers = issuers
    this.#revocations = revocations
    this.#clockTolerance = clockTolerance
    if (max === 0) return
    const maxSize = max * CACHED_CHARACTERS_PER_TOKEN
    this.#cache = new LRUCache({ max, maxSize, sizeCalculation: ({ token }) => token.length })
  }

  /** Answers at once for a token that it remembers. Never throws or rejects. */
  identify(token: string): Caller | Promise<Caller> {
    const known = this.#cache?.get(token.slice(-HASHED_TAIL))
    if (known?.token === token && isCurrent(known)) {
      this.hits++
      return this.#revocations.covers(known.caller.subject) ? REVOKED : known.caller
    }
    this.misses++
    return this.#verify(token)
  }

  async #verify(token: string): Promise<Caller> {
    // Read first: a key may be withdrawn while the signature is being checked.
    const generations = this.issuers.map(({ keys }) => keys.generation)
    try {
      const { issuer, claims } = await verifyAccessToken(token, this.issuers, this.#clockTolerance)
      const verified: Verified = {
        token,
        caller: { subject: subjectOf(claims, issuer) },
        expires: (Number(String(claims.exp)) + this.#clockTolerance) * 1000,
        keys: issuer.keys,
        generation: generations[this.issuers.indexOf(issuer)] ?? -1,
      }
      this.#cache?.set(token.slice(-HASHED_TAIL), verified)
      return this.#revocations.covers(verified.caller.subject) ? REVOKED : verified.caller
    } catch (error) {
      return { problem: error instanceof UnavailableError ? 'no_keys' : 'bad_token', detail: describeError(error) }
    }
  }
}

function isCurrent({ expires, keys, generation }: Verified): boolean {
  const now = Date.now()
  return now < expires && now < keys.usableUntil && generation === keys.generation
}

function subjectOf(claims: JsonObject, { rolesClaim, groupsClaim }: Issuer): Subject {
  const names = (paths: string[]): string[] =>
    unique(paths.flatMap((path) => lookup(claims, path)).filter((name) => typeof name === 'string'))
  return new TokenSubject({ id: toText(claims.sub), roles: names(rolesClaim), groups: names(groupsClaim), claims })
}
