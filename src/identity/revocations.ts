import { type JsonObject, toText } from '../lib/json.js'
import type { Subject } from '../policy/question.js'
import type { Journal } from '../store/journal.js'

/** Whose tokens are revoked: one subject's, one login session's, or with an empty `value` everyone's. */
export interface Revoked {
  of: 'subject' | 'sid' | 'all'
  value: string
}

/** A provider's clock is believed to be at most this far ahead of Postern's. */
export const MAX_SECONDS_AHEAD = 3600

/** A cutoff lies this far after a moment, so that a token of that very moment is refused too. */
const INSTANT_SECONDS = 0.001

/** The moments before which tokens no longer count, in seconds since the epoch. They are checked on every request. */
export class RevocationList {
  readonly #cutoffs = {
    subject: new Map<string, number>(),
    sid: new Map<string, number>(),
    all: new Map<string, number>(),
  }
  #isEmpty = true
  /** The furthest that a recent token's `iat` was in the future, and when that was seen, by `performance.now()`. */
  #lead = { seconds: 0, seenAt: 0 }

  /** The present by the provider's clock, as far as its tokens have shown that, in seconds since the epoch. */
  get providerTime(): number {
    return this.#toProviderTime(Date.now() / 1000)
  }

  /** Learns from a newly verified token whether its provider's clock is ahead. */
  noteToken(claims: JsonObject): void {
    const seconds = readIssueTime(claims) - Date.now() / 1000
    const seenAt = performance.now()
    // By then, every token that showed the earlier lead was issued in the past.
    const isOutdated = seenAt - this.#lead.seenAt > MAX_SECONDS_AHEAD * 1000
    if (isOutdated) this.#lead = { seconds: 0, seenAt }
    if (seconds > this.#lead.seconds && seconds <= MAX_SECONDS_AHEAD) this.#lead = { seconds, seenAt }
  }

  /** Gives 0 if the target's tokens have never been revoked. */
  getCutoff({ of, value }: Revoked): number {
    return this.#cutoffs[of].get(value) ?? 0
  }

  /** The process that stored a cutoff may have seen none of the tokens that have shown this one the provider's lead. */
  setCutoff({ of, value }: Revoked, before: number): void {
    const moment = Math.min(before, Date.now() / 1000)
    this.#cutoffs[of].set(value, Math.max(before, this.#toProviderTime(moment)))
    this.#isEmpty = false
  }

  deleteCutoff({ of, value }: Revoked): void {
    this.#cutoffs[of].delete(value)
  }

  *listTargets(): Generator<Revoked> {
    for (const of of ['subject', 'sid', 'all'] as const) {
      for (const value of this.#cutoffs[of].keys()) yield { of, value }
    }
  }

  /** Tells whether the subject's token has been revoked. */
  covers({ id = '', claims }: Subject): boolean {
    if (this.#isEmpty) return false
    const { subject, sid, all } = this.#cutoffs
    const session = toText(claims?.sid) ?? ''
    const cutoff = Math.max(all.get('') ?? 0, subject.get(id) ?? 0, sid.get(session) ?? 0)
    if (cutoff === 0) return false
    // A token that does not say when it was issued counts as old. So does one that says so in milliseconds.
    const issuedAt = readIssueTime(claims)
    const isPlausible = issuedAt <= Date.now() / 1000 + MAX_SECONDS_AHEAD
    return !isPlausible || issuedAt < cutoff
  }

  #toProviderTime(moment: number): number {
    const { seconds } = this.#lead
    return seconds === 0 ? moment : moment + seconds + INSTANT_SECONDS
  }
}

/** Gives NaN for a token that has no `iat`. */
function readIssueTime(claims: JsonObject | undefined): number {
  return Number(toText(claims?.iat))
}

/** Refuses the targets' tokens that were issued before a moment, in seconds since the epoch. By default that is now. */
export type Revoke = (targets: Revoked[], before?: number) => Promise<void>

export function createRevoke(journal: Journal, revocations: RevocationList): Revoke {
  return async (targets, before = revocations.providerTime) => {
    if (targets.length === 0) return
    const distinct = new Map(targets.map((target) => [`${target.of} ${target.value}`, target]))
    await journal.write(() =>
      [...distinct.values()].map((target) => {
        // A cutoff only ever moves forward.
        const cutoff = Math.max(before, revocations.getCutoff(target))
        return { kind: 'revocation', key: [target.of, target.value], value: cutoff }
      }),
    )
  }
}
