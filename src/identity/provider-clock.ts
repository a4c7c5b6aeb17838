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

/** What some tokens have shown. */
interface Lead {
  /** The furthest that one of them was ahead when it was first seen. */
  seconds: number
  latestIssuedAt: number
}

const NO_LEAD: Lead = { seconds: 0, latestIssuedAt: 0 }

/** A converted moment lies this far after a token's `iat`, so that the token counts as earlier. */
const INSTANT_SECONDS = 0.01

/** Learns from tokens that were issued in the future how far their provider's clock is ahead. */
export class ProviderClock {
  #shared = NO_LEAD
  /** This has only the holders whose tokens were further ahead than is believed of all. */
  readonly #byHolder = new Map<string, Lead>()
  #prunedAtSize = MIN_PRUNED_SIZE

  /** `holders` name whose token it is. */
  note(issuedAt: number, holders: string[]): void {
    const now = Date.now() / 1000
    const seconds = issuedAt - now
    if (!(seconds > 0 && seconds <= MAX_SECONDS_AHEAD)) return
    const sharedSeconds = Math.min(seconds, MAX_SHARED_LEAD_SECONDS)
    this.#shared = widen(this.#shared, { seconds: sharedSeconds, latestIssuedAt: now + sharedSeconds })
    if (seconds === sharedSeconds) return

    for (const holder of holders) {
      this.#byHolder.set(holder, widen(this.#byHolder.get(holder) ?? NO_LEAD, { seconds, latestIssuedAt: issuedAt }))
    }
    if (this.#byHolder.size >= this.#prunedAtSize) this.#prune(now)
  }

  listHoldersFarAhead(): Iterable<string> {
    return this.#byHolder.keys()
  }

  /** Converts a moment by Postern's clock to one that is after the `iat` of each token that the holder had used by then. */
  convert(moment: number, holder: string): number {
    const leads = [this.#shared, this.#byHolder.get(holder) ?? NO_LEAD]
    const ends = leads.map(({ seconds, latestIssuedAt }) => Math.min(moment + seconds, latestIssuedAt))
    const latest = Math.max(...ends)
    return latest < moment ? moment : latest + INSTANT_SECONDS
  }

  /** A lead is kept for a while after its last token's date, since news of a revocation may come late. */
  #prune(now: number): void {
    for (const [holder, { latestIssuedAt }] of this.#byHolder) {
      if (latestIssuedAt < now - MAX_SECONDS_AHEAD) this.#byHolder.delete(holder)
    }
    this.#prunedAtSize = Math.max(MIN_PRUNED_SIZE, 2 * this.#byHolder.size)
  }
}

function widen(a: Lead, b: Lead): Lead {
  return { seconds: Math.max(a.seconds, b.seconds), latestIssuedAt: Math.max(a.latestIssuedAt, b.latestIssuedAt) }
}
