import { StaleStateError } from '../decide/result.js'
import type { Journal } from '../store/journal.js'

/** A replica or a follower. */
export interface Synced {
  /** When it last knew that it was in sync, by `performance.now()`. */
  readonly syncedAt: number
}

/** Tells how far behind a process may be. One that is cut off misses revocations too. */
export class Freshness {
  readonly #peer: Synced
  readonly #journal: Pick<Journal, 'isBetweenStates'>
  readonly #maxSeconds: number

  constructor(peer: Synced, journal: Pick<Journal, 'isBetweenStates'>, maxSeconds = Infinity) {
    this.#journal = journal
    this.#peer = peer
    this.#maxSeconds = maxSeconds
  }

  get ageSeconds(): number {
    return (performance.now() - this.#peer.syncedAt) / 1000
  }

  get isStale(): boolean {
    return this.#maxSeconds !== Infinity && this.ageSeconds > this.#maxSeconds
  }

  /** Throws unless what is in memory may be decided by. */
  require(): void {
    if (this.#journal.isBetweenStates) throw new StaleStateError('this process is catching up with many writes')
    if (this.isStale)
      throw new StaleStateError(`this process has not been in sync for max-staleness (${this.#maxSeconds} s)`)
  }
}
