import { type DestinationStream, destination, type Logger, pino, stdTimeFunctions } from 'pino'

export type { Logger }

/**
 * Creates a logger that writes one JSON object a line. By default it writes synchronously to standard error, so that
 * nothing is lost when the process ends.
 */
export function createLogger(level: string, stream: DestinationStream = destination({ fd: 2, sync: true })): Logger {
  const formatters = { level: (label: string): object => ({ level: label }) }
  return pino({ level, base: null, timestamp: stdTimeFunctions.isoTime, formatters }, stream)
}

/** Lets so many events through each second, and counts the rest. A flood must not turn into a flood of log lines. */
export class Throttle {
  readonly #maxPerSecond: number
  #second = 0
  #eventsThisSecond = 0
  #held = 0

  constructor(maxPerSecond: number) {
    this.#maxPerSecond = maxPerSecond
  }

  /** Counts an event. Returns undefined if it is held back, or else how many were held back since the last to pass. */
  pass(): number | undefined {
    const second = Math.floor(Date.now() / 1000)
    if (second !== this.#second) {
      this.#second = second
      this.#eventsThisSecond = 0
    }
    this.#eventsThisSecond++
    if (this.#eventsThisSecond > this.#maxPerSecond) {
      this.#held++
      return undefined
    }
    const held = this.#held
    this.#held = 0
    return held
  }
}
