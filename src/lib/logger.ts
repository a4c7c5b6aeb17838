import { type DestinationStream, destination, type Logger, pino, stdTimeFunctions } from 'pino'

export type { Logger }

/** One JSON object a line, on standard error. Written at once, so that nothing is lost when the process ends. */
export function createLogger(level: string, stream: DestinationStream = destination({ fd: 2, sync: true })): Logger {
  const formatters = { level: (label: string) => ({ level: label }) }
  return pino({ level, base: null, timestamp: stdTimeFunctions.isoTime, formatters }, stream)
}

/** Lets so many events through each second, and counts the rest. A flood must not turn into a flood of log lines. */
export class Throttle {
  readonly #perSecond: number
  #second = 0
  #passed = 0
  #held = 0

  constructor(perSecond: number) {
    this.#perSecond = perSecond
  }

  /** Nothing if this event is held back; else how many were held back since the last one that passed. */
  pass(): number | undefined {
    const second = Math.floor(Date.now() / 1000)
    if (second !== this.#second) {
      this.#second = second
      this.#passed = 0
    }
    if (++this.#passed > this.#perSecond) {
      this.#held++
      return undefined
    }
    const held = this.#held
    this.#held = 0
    return held
  }
}
