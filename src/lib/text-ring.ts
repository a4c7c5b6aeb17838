const DEFAULT_SLOT_BYTES = 512
const MAX_CHARACTER_BYTES = 4

/**
 * Keeps the latest texts outside the heap. What lives through a thousand requests would move to V8's old generation, and
 * fill that with garbage at the rate of the requests.
 */
export class TextRing {
  readonly #size: number
  readonly #slotBytes: number
  readonly #slots: Buffer
  /** Each place has the length of the text in its slot, or else the text itself. */
  readonly #places: (number | string)[] = []
  #next = 0

  /** A text that does not fit into `slotBytes` stays on the heap. */
  constructor(size: number, slotBytes = DEFAULT_SLOT_BYTES) {
    this.#size = size
    this.#slotBytes = slotBytes
    // The system provides these pages only when they are first written.
    this.#slots = Buffer.allocUnsafeSlow(size * this.#slotBytes)
  }

  add(text: string): void {
    const length = this.#slots.write(text, this.#next * this.#slotBytes, this.#slotBytes)
    const isWhole = length <= this.#slotBytes - MAX_CHARACTER_BYTES
    this.#places[this.#next] = isWhole ? length : text
    this.#next = (this.#next + 1) % this.#size
  }

  /** Lists the texts, newest first. */
  list(): string[] {
    const texts = this.#places.map((place, index) => {
      const start = index * this.#slotBytes
      return typeof place === 'string' ? place : this.#slots.toString('utf8', start, start + place)
    })
    return [...texts.slice(this.#next), ...texts.slice(0, this.#next)].reverse()
  }
}
