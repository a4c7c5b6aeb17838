import { pause } from '../../lib/backoff.js'
import { describeError } from '../../lib/errors.js'
import { type Logger, Throttle } from '../../lib/logger.js'
import type { Journal } from '../../store/journal.js'
import type { Store } from '../../store/store.js'
import type { Activator } from '../activator.js'

interface Parts {
  store: Store
  journal: Journal
  activator: Activator
  log: Logger
}

const MAX_ERRORS_LOGGED_PER_SECOND = 1

/** Keeps a replica in sync with a shared store. It reads at each notification, and polls in case it missed one. */
export class Replica {
  /** The time at which this replica was last in sync with the store, by `performance.now()`. */
  syncedAt = performance.now()
  readonly #parts: Parts
  readonly #errorThrottle = new Throttle(MAX_ERRORS_LOGGED_PER_SECOND)
  /** Aborting this ends the wait for the next poll. */
  #wake = new AbortController()
  #isSyncingBundles = false

  constructor(parts: Parts) {
    this.#parts = parts
  }

  /** Starts to sync until the signal fires, if the store is shared. Tells whether it is. */
  start(pollSeconds: number, signal: AbortSignal): boolean {
    const isShared = this.#parts.store.watch(() => this.#wake.abort(), signal)
    if (isShared) this.#keepInSync(pollSeconds, signal)
    return isShared
  }

  async #keepInSync(pollSeconds: number, signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      const startedAt = performance.now()
      this.#wake = new AbortController()
      try {
        await this.#parts.journal.catchUp()
        if (!this.#parts.activator.isBehind) this.syncedAt = startedAt
        // This is not awaited, because a revocation must not queue behind an upload that is compiling here.
        this.#syncBundles(startedAt, signal)
      } catch (error) {
        this.#report(error, signal)
      }
      await pause(pollSeconds, this.#wake.signal)
    }
  }

  /** Loads what other replicas have published, unless an earlier call is still doing so. It never rejects. */
  async #syncBundles(startedAt: number, signal: AbortSignal): Promise<void> {
    if (this.#isSyncingBundles) return
    const { activator } = this.#parts
    this.#isSyncingBundles = true
    try {
      await activator.sync()
      this.syncedAt = Math.max(this.syncedAt, startedAt)
      if (activator.isBehind) this.#wake.abort()
    } catch (error) {
      this.#report(error, signal)
    } finally {
      this.#isSyncingBundles = false
    }
  }

  #report(error: unknown, signal: AbortSignal): void {
    if (signal.aborted) return
    const isThrottled = this.#errorThrottle.pass() === undefined
    if (isThrottled) return
    this.#parts.log.error({ cause: describeError(error) }, 'not in sync with the store; what is loaded keeps serving')
  }
}
