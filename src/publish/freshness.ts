import { StaleStateError } from '../decide/result.js'

/** A replica or a follower. */
export interface Synced {
  /** When it last knew that it was in sync, by `performance.now()`. */
  readonly syncedAt: number
}

/** Tells how far behind a process may be. One that is cut off misses revocations too. */
export class Freshness {
  readonly #peer: Synced
  readonly #maxSeconds: number

  constructor(peer: Synced, maxSeconds = Infinity) {
    this.#peer = peer
    this.#maxSeconds = maxSeconds
  }

  get ageSeconds(): number {
    return (performance.now() - this.#peer.syncedAt) / 1000
  }

  get isStale(): boolean {
    return this.#maxSeconds !== Infinity && this.ageSeconds > this.#maxSeconds
  }

  require(): void {
    if (this.isStale)
      throw new StaleStateError(`this process has not been in sync for max-staleness (${this.#maxSeconds} s)`)
  }
}
