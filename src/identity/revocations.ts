import { type JsonObject, toText } from '../lib/json.js'
import type { Subject } from '../policy/question.js'
import type { Journal } from '../store/journal.js'
import { MAX_SECONDS_AHEAD, ProviderClock, readIssueTime } from './provider-clock.js'

/** Whose tokens are revoked: one subject's, one login session's, or with an empty `value` everyone's. */
export interface Revoked {
  of: 'subject' | 'sid' | 'all'
  value: string
}

/** A cutoff lies this far after a token's `iat`, so that it refuses that token too. */
const INSTANT_SECONDS = 0.01

/** A replica or a follower may hear of a revocation this late. An earlier cutoff is about the past. */
const MAX_DELAY_SECONDS = 5

/** The moments before which tokens no longer count, in seconds since the epoch. They are checked on every request. */
export class RevocationList {
  readonly #cutoffs = {
    subject: new Map<string, number>(),
    sid: new Map<string, number>(),
    all: new Map<string, number>(),
  }
  #isEmpty = true
  readonly #providerClock = new ProviderClock()

  /** Learns from a newly verified token whether its provider's clock is ahead. */
  noteToken(claims: JsonObject): void {
    const subject = toKey({ of: 'subject', value: toText(claims.sub) ?? '' })
    const session = toKey({ of: 'sid', value: toText(claims.sid) ?? '' })
    this.#providerClock.note(readIssueTime(claims), [subject, session])
  }

  /** Gives the latest `iat` that a token of the target may have by now, as far as tokens from the future have shown that. */
  findLatestIssueTime(target: Revoked): number {
    return this.#providerClock.findLatest(target.of === 'all' ? undefined : toKey(target))
  }

  /** Gives 0 if the target's tokens have never been revoked. */
  getCutoff({ of, value }: Revoked): number {
    return this.#cutoffs[of].get(value) ?? 0
  }

  /** The process that stored a cutoff may have seen none of the tokens that have shown this one the provider's lead. */
  setCutoff(target: Revoked, before: number): void {
    const isOfNow = Date.now() / 1000 - before < MAX_DELAY_SECONDS
    const latestSeen = isOfNow ? this.findLatestIssueTime(target) : 0
    this.#cutoffs[target.of].set(target.value, Math.max(before, latestSeen + INSTANT_SECONDS))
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
    // A token that does not say when it was issued counts as old, and so does one whose date cannot be true.
    const issuedAt = readIssueTime(claims)
    const isPlausible = issuedAt <= Date.now() / 1000 + MAX_SECONDS_AHEAD
    return !isPlausible || issuedAt < cutoff
  }
}

function toKey({ of, value }: Revoked): string {
  return `${of} ${value}`
}

/** Refuses the targets' tokens that were issued before a moment, in seconds since the epoch. By default that is now. */
export type Revoke = (targets: Revoked[], before?: number) => Promise<void>

export function createRevoke(journal: Journal, revocations: RevocationList): Revoke {
  return async (targets, before) => {
    if (targets.length === 0) return
    const distinct = new Map(targets.map((target) => [toKey(target), target]))
    await journal.write(() =>
      [...distinct.values()].map((target) => {
        const moment = before ?? Math.max(Date.now() / 1000, revocations.findLatestIssueTime(target) + INSTANT_SECONDS)
        // A cutoff only ever moves forward.
        const cutoff = Math.max(moment, revocations.getCutoff(target))
        return { kind: 'revocation', key: [target.of, target.value], value: cutoff }
      }),
    )
  }
}
