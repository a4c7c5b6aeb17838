import { toText } from '../lib/json.js'
import type { Subject } from '../policy/question.js'
import type { Journal } from '../store/journal.js'

/** Whose tokens are revoked: one subject's, one login session's, or with an empty `value` everyone's. */
export interface Revoked {
  of: 'subject' | 'sid' | 'all'
  value: string
}

/** The moments before which tokens no longer count, in seconds since the epoch. They are checked on every request. */
export class RevocationList {
  readonly #cutoffs = {
    subject: new Map<string, number>(),
    sid: new Map<string, number>(),
    all: new Map<string, number>(),
  }
  #isEmpty = true

  /** Gives 0 if the target's tokens have never been revoked. */
  getCutoff({ of, value }: Revoked): number {
    return this.#cutoffs[of].get(value) ?? 0
  }

  setCutoff({ of, value }: Revoked, before: number): void {
    this.#cutoffs[of].set(value, before)
    this.#isEmpty = false
  }

  /** Tells whether the subject's token has been revoked. */
  covers({ id = '', claims }: Subject): boolean {
    if (this.#isEmpty) return false
    const { subject, sid, all } = this.#cutoffs
    const session = toText(claims?.sid) ?? ''
    const cutoff = Math.max(all.get('') ?? 0, subject.get(id) ?? 0, sid.get(session) ?? 0)
    if (cutoff === 0) return false
    // A token that does not say when it was issued counts as old.
    const issuedAt = Number(toText(claims?.iat))
    return Number.isNaN(issuedAt) || issuedAt < cutoff
  }
}

/** Refuses the targets' tokens that were issued before a moment, in seconds since the epoch. */
export type Revoke = (targets: Revoked[], before: number) => Promise<void>

export function createRevoke(journal: Journal, revocations: RevocationList): Revoke {
  return async (targets, before) => {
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
