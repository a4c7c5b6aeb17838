/** Just enough of the WebAssembly binary format to find sections and change them. */

export const SECTION = { import: 2, global: 6, code: 10 } as const

export interface Section {
  id: number
  content: Uint8Array
}

export class Reader {
  readonly #bytes: Uint8Array
  #offset = 0

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes
  }

  get done(): boolean {
    return this.#offset >= this.#bytes.length
  }

  byte(): number {
    return this.take(1)[0] ?? 0
  }

  /** An unsigned LEB128. */
  number(): number {
    let value = 0
    for (let scale = 1; ; scale *= 128) {
      const byte = this.byte()
      value += (byte & 127) * scale
      if (byte < 128) return value
    }
  }

  /** Bytes that follow their own length. */
  sized(): Uint8Array {
    return this.take(this.number())
  }

  take(length: number): Uint8Array {
    if (this.#offset + length > this.#bytes.length) throw new Error('the module ends too early')
    this.#offset += length
    return this.#bytes.subarray(this.#offset - length, this.#offset)
  }

  rest(): Uint8Array {
    return this.take(this.#bytes.length - this.#offset)
  }
}

const HEADER_LENGTH = 8

export function encodeNumber(value: number): number[] {
  return value < 128 ? [value] : [(value & 127) | 128, ...encodeNumber(value >>> 7)]
}

export function withLength(...parts: Uint8Array[]): Buffer {
  return Buffer.concat([Buffer.from(encodeNumber(parts.reduce((sum, { length }) => sum + length, 0))), ...parts])
}

export function readSections(wasm: Uint8Array): Section[] {
  const reader = new Reader(wasm.subarray(HEADER_LENGTH))
  const sections: Section[] = []
  while (!reader.done) sections.push({ id: reader.byte(), content: reader.sized() })
  return sections
}

/** The module `original` with other sections. */
export function writeSections(original: Uint8Array, sections: Section[]): Buffer {
  const written = sections.flatMap(({ id, content }) => [Buffer.of(id), withLength(content)])
  return Buffer.concat([original.subarray(0, HEADER_LENGTH), ...written])
}

/** The imported functions in the order of their indexes, and the fewest pages that the imported memory may have. */
export function readImports(sections: Section[]): { functions: string[]; minimumPages: number } {
  const reader = new Reader(sections.find(({ id }) => id === SECTION.import)?.content ?? Buffer.of(0))
  const functions: string[] = []
  let minimumPages = 0
  for (let left = reader.number(); left > 0; left--) {
    reader.sized()
    const name = Buffer.from(reader.sized()).toString()
    const kind = reader.byte()
    if (kind === 0) {
      reader.number()
      functions.push(name)
    } else if (kind === 2) {
      const hasMaximum = reader.byte() & 1
      minimumPages = reader.number()
      if (hasMaximum) reader.number()
    } else throw new Error(`it imports ${name}, which OPA's modules do not`)
  }
  return { functions, minimumPages }
}
