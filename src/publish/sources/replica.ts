import { pause } from '../../lib/backoff.js'
import { describeError } from '../../lib/errors.js'
import { type Logger, Throttle } from '../../lib/logger.js'
import type { Journal } from '../../store/journal.js'
import type { Store } from '../../store/store.js'
import type { Activator } from '../activator.js'

/** Keeps one of several replicas up with a shared store: at each notification, and by polling for one that was missed. */
export class Replica {
  /** In milliseconds since the epoch. */
  syncedAt = Date.now()
  readonly #parts: { store: Store; journal: Journal; activator: Activator; log: Logger }
  #wake = new AbortController()

  constructor(parts: { store: Store; journal: Journal; activator: Activator; log: Logger }) {
    this.#parts = parts
  }

  /** Runs until the signal fires, or not at all when the store is not shared. Tells which. */
  start(pollSeconds: number, signal: AbortSignal): boolean {
    const isShared = this.#parts.store.watch(() => this.#wake.abort(), signal)
    if (isShared) this.#keepUp(pollSeconds, signal)
    return isShared
  }

  async #keepUp(pollSeconds: number, signal: AbortSignal): Promise<void> {
    const { journal, activator, log } = this.#parts
    const throttle = new Throttle(1)
    const report = (error: unknown): void => {
      if (!signal.aborted && throttle.pass() !== undefined)
        log.error({ cause: describeError(error) }, 'not in step with the store; what is loaded keeps serving')
    }
    let isSyncing = false
    while (!signal.aborted) {
      const started = Date.now()
      this.#wake = new AbortController()
      await journal.catchUp().then(() => {
        if (isSyncing) return
        isSyncing = true
        // Not waited for: a revocation must not queue behind an upload that is compiling here.
        activator
          .sync()
          .then(() => this.#noteSynced(started), report)
          .finally(() => {
            isSyncing = false
          })
      }, report)
      await pause(pollSeconds, this.#wake.signal)
    }
  }

  #noteSynced(asOf: number): void {
    this.syncedAt = asOf
    if (this.#parts.activator.isBehind) this.#wake.abort()
  }
}
