import { type DestinationStream, type Logger, pino, stdTimeFunctions } from 'pino'
import { KIB } from './limits.js'
import { getOutput } from './output.js'

export type { Logger }

/** In a line that is longer than this, each long text and each long list is cut short. */
const MAX_WHOLE_LINE_LENGTH = 4 * KIB
const MAX_TEXT_LENGTH = KIB
const MAX_LIST_LENGTH = 20

/** Creates a logger that writes one JSON object a line. By default it writes to standard error, and never waits for it. */
export function createLogger(level: string, stream: DestinationStream = createStandardErrorStream()): Logger {
  const formatters = { level: (label: string): object => ({ level: label }) }
  const bounded = { write: (line: string): void => stream.write(shortenLine(line)) }
  return pino({ level, base: null, timestamp: stdTimeFunctions.isoTime, formatters }, bounded)
}

/** After lines have been dropped, the next one that finds room says how many. */
function createStandardErrorStream(): DestinationStream {
  const output = getOutput('stderr')
  let reported = 0
  return {
    write(line) {
      const { dropped } = output
      const note = dropped > reported ? `"lines_dropped":${dropped - reported},` : ''
      if (output.offer(`{${note}${line.slice(1)}`)) reported = dropped
    },
  }
}

function shortenLine(line: string): string {
  if (line.length <= MAX_WHOLE_LINE_LENGTH) return line
  return `${JSON.stringify(JSON.parse(line), (_, value) => shortenValue(value))}\n`
}

function shortenValue(value: unknown): unknown {
  if (typeof value === 'string' && value.length > MAX_TEXT_LENGTH) return `${value.slice(0, MAX_TEXT_LENGTH)}...`
  if (Array.isArray(value) && value.length > MAX_LIST_LENGTH) return [...value.slice(0, MAX_LIST_LENGTH), '...']
  return value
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
    const second = Math.floor(performance.now() / 1000)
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
