import { toText } from '../lib/json.js'
import type { Subject } from '../policy/question.js'
import type { Journal } from '../store/journal.js'

/** Whose tokens: one subject's, one login session's, or with an empty `value` everyone's. */
export interface Revoked {
  of: 'subject' | 'sid' | 'all'
  value: string
}

const KIND = 'revocation'

/** The moments before which tokens no longer count, in seconds since the epoch. They are checked on every request. */
export class Revocations {
  readonly #journal: Journal
  readonly #before = {
    subject: new Map<string, number>(),
    sid: new Map<string, number>(),
    all: new Map<string, number>(),
  }
  #isEmpty = true

  constructor(journal: Journal) {
    this.#journal = journal
    journal.handle(KIND, ([of = '', value = ''], before) => {
      this.#before[of as Revoked['of']].set(value, Number(before))
      this.#isEmpty = false
    })
  }

  /** A token that does not say when it was issued counts as old. */
  covers({ id, claims }: Subject): boolean {
    if (this.#isEmpty) return false
    const { subject, sid, all } = this.#before
    const before = Math.max(all.get('') ?? 0, subject.get(id ?? '') ?? 0, sid.get(toText(claims?.sid) ?? '') ?? 0)
    return before > 0 && !(Number(toText(claims?.iat)) >= before)
  }

  /** A moment only ever moves forward. */
  async revoke(targets: Revoked[], before: number): Promise<void> {
    if (targets.length === 0) return
    const distinct = new Map(targets.map((target) => [`${target.of} ${target.value}`, target]))
    await this.#journal.write(() =>
      [...distinct.values()].map(({ of, value }) => ({
        kind: KIND,
        key: [of, value],
        value: Math.max(before, this.#before[of].get(value) ?? 0),
      })),
    )
  }
}
