import { backoff, between, pause } from '../lib/backoff.js'
import { describeError } from '../lib/errors.js'
import type { Logger } from '../lib/logger.js'

export interface ShipperOptions {
  /** What the lines are, for the message that says that they were not sent. */
  name: string
  /** Takes some lines for good, or throws. */
  send(lines: string[]): Promise<void>
  maxLines: number
  maxBytes: number
  /** The most to send at once. */
  batchBytes: number
  batchLines?: number
  /** Between two rounds of sending, in seconds. */
  minDelay: number
  maxDelay: number
}

/** A bounded buffer in front of something slow. When it is full the oldest lines go, and no caller ever waits. */
export class Shipper {
  dropped = 0
  readonly #options: ShipperOptions
  readonly #stop = new AbortController()
  readonly #running: Promise<void>
  #lines: string[] = []
  #bytes = 0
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
    this.#trim()
    if (this.#lines.length * 2 >= maxLines || this.#bytes * 2 >= maxBytes) this.#wake?.abort()
  }

  /** Tries once more to send what is left. */
  close(): Promise<void> {
    this.#stop.abort()
    this.#wake?.abort()
    return this.#running
  }

  async #run(log: Logger): Promise<void> {
    const { minDelay, maxDelay } = this.#options
    const { signal } = this.#stop
    for (let failures = 0, isLast = false; !isLast; ) {
      // A buffer that is half full cuts the usual wait short, but not the one after a failure.
      this.#wake = failures > 0 ? undefined : new AbortController()
      if (!signal.aborted)
        await pause(
          failures > 0 ? backoff(failures, maxDelay) : between(minDelay, maxDelay),
          this.#wake?.signal ?? signal,
        )
      isLast = signal.aborted
      try {
        while (this.#lines.length > 0) await this.#sendBatch()
        failures = 0
      } catch (error) {
        failures++
        log.error(
          { cause: describeError(error), buffered: this.buffered, dropped: this.dropped },
          `${this.#options.name} not sent`,
        )
      }
    }
  }

  async #sendBatch(): Promise<void> {
    let [count, bytes] = [0, 0]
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
      this.#trim()
      throw error
    }
  }

  #trim(): void {
    while (this.#lines.length > this.#options.maxLines || this.#bytes > this.#options.maxBytes) {
      this.#bytes -= this.#lines.shift()?.length ?? 0
      this.dropped++
    }
  }
}
