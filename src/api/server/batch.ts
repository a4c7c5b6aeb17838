import { performance } from 'node:perf_hooks'
import { InvalidParameterError, UnavailableError } from '../../lib/errors.js'
import { Turns } from '../../lib/turns.js'
import type { PlainSettings } from '../../settings/table.js'

export type BatchLimits = Pick<PlainSettings, 'maxBatchItems' | 'batchTimeout'>

/** This is checked before the items are, since even validating them takes time. */
export function refuseLongBatch(items: unknown, what: string, { maxBatchItems }: BatchLimits): void {
  if (!Array.isArray(items) || items.length <= maxBatchItems) return
  throw new InvalidParameterError(`there are more ${what} than max-batch-items (${maxBatchItems})`)
}

/** Runs the decisions of one request, within one budget of time, and lets other requests run between them. */
export class Batch {
  readonly #timeout: number
  readonly #turns = new Turns()
  #spentMs = 0

  constructor({ batchTimeout }: BatchLimits) {
    this.#timeout = batchTimeout
  }

  get isSpent(): boolean {
    return this.#spentMs >= this.#timeout * 1000
  }

  /** Throws once the budget is spent. Waiting idly for a lookup costs none of it, and nor do the turns of others. */
  async run<T>(decide: () => T | Promise<T>): Promise<T> {
    if (this.#turns.isOver) await this.#turns.giveWay()
    if (this.isSpent) {
      throw new UnavailableError('batch_timeout', `the request has used up batch-timeout (${this.#timeout} s)`)
    }
    const before = performance.eventLoopUtilization()
    try {
      return await decide()
    } finally {
      this.#spentMs += performance.eventLoopUtilization(before).active
    }
  }
}
