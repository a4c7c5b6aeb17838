import { type JsonObject, toText } from '../lib/json.js'

/** A provider's clock is believed to be at most this far ahead of Postern's. */
export const MAX_SECONDS_AHEAD = 3600

/** A lead that one token shows is believed of other subjects' tokens up to this much, since that one may be odd. */
const MAX_SHARED_LEAD_SECONDS = 30

/** No token was issued this many seconds after the epoch, so such an `iat` is in milliseconds. */
const MIN_MILLISECONDS = 1e11

const MIN_PRUNED_SIZE = 1000

/** Gives a token's `iat` in seconds since the epoch, or NaN if it has none. */
export function readIssueTime(claims: JsonObject | undefined): number {
  const issuedAt = Number(toText(claims?.iat))
  return issuedAt >= MIN_MILLISECONDS ? issuedAt / 1000 : issuedAt
}

/** Learns from tokens that were issued in the future how far their provider's clock is ahead. */
export class ProviderClock {
  #latest = 0
  /** The latest `iat` of each holder that is further ahead than is believed of all. */
  readonly #latestByHolder = new Map<string, number>()
  #prunedAtSize = MIN_PRUNED_SIZE

  /** `holders` name whose token it is. */
  note(issuedAt: number, holders: string[]): void {
    const now = Date.now() / 1000
    const lead = issuedAt - now
    if (!(lead > 0 && lead <= MAX_SECONDS_AHEAD)) return
    this.#latest = Math.max(this.#latest, issuedAt)
    if (lead <= MAX_SHARED_LEAD_SECONDS) return

    for (const holder of holders)
      this.#latestByHolder.set(holder, Math.max(issuedAt, this.#latestByHolder.get(holder) ?? 0))
    if (this.#latestByHolder.size >= this.#prunedAtSize) this.#prune(now)
  }

  /** Gives the latest `iat` that a holder's tokens may have. Without a holder, it is that of anyone's. */
  findLatest(holder?: string): number {
    if (holder === undefined) return this.#latest
    const shared = Math.min(this.#latest, Date.now() / 1000 + MAX_SHARED_LEAD_SECONDS)
    return Math.max(shared, this.#latestByHolder.get(holder) ?? 0)
  }

  #prune(now: number): void {
    for (const [holder, issuedAt] of this.#latestByHolder) {
      if (issuedAt < now) this.#latestByHolder.delete(holder)
    }
    this.#prunedAtSize = Math.max(MIN_PRUNED_SIZE, 2 * this.#latestByHolder.size)
  }
}
