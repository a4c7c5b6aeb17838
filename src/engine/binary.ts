// This file knows just enough of the WebAssembly binary format to find sections and change them.

export const SECTION = { import: 2, global: 6, code: 10 } as const

export interface Section {
  id: number
  content: Uint8Array
}

export interface Imports {
  /** The names of the imported functions, in the order of their indexes. */
  functions: string[]
  /** The fewest pages that the imported memory may have. */
  minimumPages: number
}

/** A module starts with four bytes of magic number and four of version. */
const HEADER_LENGTH = 8
const IMPORT_KIND = { function: 0, memory: 2 }
const HAS_MAXIMUM_FLAG = 1

// Numbers are in LEB128: each byte holds seven bits of the number, and its top bit says that another byte follows.
const LEB128_BITS = 0x7f
const LEB128_CONTINUES = 0x80

export class Reader {
  readonly #bytes: Uint8Array
  #offset = 0

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes
  }

  get isDone(): boolean {
    return this.#offset >= this.#bytes.length
  }

  readByte(): number {
    return this.#take(1)[0] ?? 0
  }

  /** Reads an unsigned LEB128 number. */
  readNumber(): number {
    let value = 0
    let scale = 1
    while (true) {
      const byte = this.readByte()
      value += (byte & LEB128_BITS) * scale
      if (byte < LEB128_CONTINUES) return value
      scale *= 2 ** 7
    }
  }

  /** Reads a length, and then that many bytes. */
  readSized(): Uint8Array {
    return this.#take(this.readNumber())
  }

  readRest(): Uint8Array {
    return this.#take(this.#bytes.length - this.#offset)
  }

  #take(length: number): Uint8Array {
    const start = this.#offset
    const end = start + length
    if (end > this.#bytes.length) throw new Error('the module ends too early')
    this.#offset = end
    return this.#bytes.subarray(start, end)
  }
}

/** Encodes a number as unsigned LEB128. */
export function encodeNumber(value: number): number[] {
  if (value < LEB128_CONTINUES) return [value]
  return [(value & LEB128_BITS) | LEB128_CONTINUES, ...encodeNumber(value >>> 7)]
}

/** Joins the parts, and puts their total length in front. */
export function encodeSized(...parts: Uint8Array[]): Buffer {
  const totalLength = parts.reduce((sum, { length }) => sum + length, 0)
  return Buffer.concat([Buffer.from(encodeNumber(totalLength)), ...parts])
}

export function readSections(wasm: Uint8Array): Section[] {
  const reader = new Reader(wasm.subarray(HEADER_LENGTH))
  const sections: Section[] = []
  while (!reader.isDone) {
    const id = reader.readByte()
    const content = reader.readSized()
    sections.push({ id, content })
  }
  return sections
}

/** Builds a module from the header of `original` and the given sections. */
export function writeSections(original: Uint8Array, sections: Section[]): Buffer {
  const encoded = sections.flatMap(({ id, content }) => [Buffer.of(id), encodeSized(content)])
  return Buffer.concat([original.subarray(0, HEADER_LENGTH), ...encoded])
}

/** Reads what a module imports. Throws if that is anything but functions and memory. */
export function readImports(sections: Section[]): Imports {
  const imports: Imports = { functions: [], minimumPages: 0 }
  const section = sections.find(({ id }) => id === SECTION.import)
  if (!section) return imports

  const reader = new Reader(section.content)
  const count = reader.readNumber()
  for (let index = 0; index < count; index++) {
    reader.readSized() // This skips the name of the module that it comes from.
    const name = Buffer.from(reader.readSized()).toString()
    const kind = reader.readByte()
    if (kind === IMPORT_KIND.function) {
      reader.readNumber() // This skips the index of the function's type.
      imports.functions.push(name)
    } else if (kind === IMPORT_KIND.memory) {
      const flags = reader.readByte()
      imports.minimumPages = reader.readNumber()
      if (flags & HAS_MAXIMUM_FLAG) reader.readNumber()
    } else {
      throw new Error(`it imports ${name}, which OPA's modules do not`)
    }
  }
  return imports
}
