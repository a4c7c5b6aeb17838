import { computeBackoff, pause, pickBetween } from '../lib/backoff.js'
import { describeError } from '../lib/errors.js'
import type { Logger } from '../lib/logger.js'

export interface ShipperOptions {
  /** This names the lines in the message that says that they were not sent. */
  name: string
  /** Delivers some lines. If it throws, they go back into the buffer. */
  send(lines: string[]): Promise<void>
  /** These two bound the buffer. */
  maxLines: number
  maxBytes: number
  /** These two bound one call of `send`. A line that is larger than `batchBytes` is sent alone. */
  batchBytes: number
  batchLines?: number
  /** The wait between two rounds of sending is chosen at random between these two, in seconds. */
  minDelay: number
  maxDelay: number
}

const LAST_ROUND_SECONDS = 5

/** A bounded buffer in front of something slow. When it is full the oldest lines go, and no caller ever waits. */
export class Shipper {
  dropped = 0
  readonly #options: ShipperOptions
  readonly #stop = new AbortController()
  readonly #running: Promise<void>
  #lines: string[] = []
  #bytes = 0
  /** Aborting this ends the wait for the next round. */
  #wake?: AbortController

  constructor(options: ShipperOptions, log: Logger) {
    this.#options = options
    this.#running = this.#run(log)
  }

  get buffered(): number {
    return this.#lines.length
  }

  add(line: string): void {
    const { maxLines, maxBytes } = this.#options
    this.#lines.push(line)
    this.#bytes += line.length
    this.#dropOverflow()
    const isHalfFull = this.#lines.length * 2 >= maxLines || this.#bytes * 2 >= maxBytes
    if (isHalfFull) this.#wake?.abort()
  }

  /** Tries once more to send what is left, and gives up on a destination that does not take it. */
  close(): Promise<void> {
    this.#stop.abort()
    this.#wake?.abort()
    return Promise.race([this.#running, pause(LAST_ROUND_SECONDS)])
  }

  async #run(log: Logger): Promise<void> {
    const stopSignal = this.#stop.signal
    let failures = 0
    let isLastRound = false
    while (!isLastRound) {
      if (!stopSignal.aborted) await this.#waitForNextRound(failures)
      isLastRound = stopSignal.aborted
      try {
        while (this.#lines.length > 0) await this.#sendBatch()
        failures = 0
      } catch (error) {
        failures++
        const fields = { cause: describeError(error), buffered: this.buffered, dropped: this.dropped }
        log.error(fields, `${this.#options.name} not sent`)
      }
    }
  }

  /** A buffer that is half full cuts the usual wait short, but not the wait after a failure. Closing ends both. */
  #waitForNextRound(failures: number): Promise<void> {
    const { minDelay, maxDelay } = this.#options
    if (failures > 0) {
      this.#wake = undefined
      return pause(computeBackoff(failures, maxDelay), this.#stop.signal)
    }
    this.#wake = new AbortController()
    return pause(pickBetween(minDelay, maxDelay), this.#wake.signal)
  }

  async #sendBatch(): Promise<void> {
    let count = 0
    let bytes = 0
    for (const line of this.#lines) {
      if (count === this.#options.batchLines) break
      if (count > 0 && bytes + line.length > this.#options.batchBytes) break
      count++
      bytes += line.length
    }
    const batch = this.#lines.splice(0, count)
    this.#bytes -= bytes
    try {
      await this.#options.send(batch)
    } catch (error) {
      this.#lines = batch.concat(this.#lines)
      this.#bytes += bytes
      this.#dropOverflow()
      throw error
    }
  }

  #dropOverflow(): void {
    while (this.#lines.length > this.#options.maxLines || this.#bytes > this.#options.maxBytes) {
      const oldest = this.#lines.shift()
      this.#bytes -= oldest?.length ?? 0
      this.dropped++
    }
  }
}
