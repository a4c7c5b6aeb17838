import { findStringEnd, parseNumber, stringifyJson } from '../lib/json.js'
import { sortEntries, type Value, type ValueMap, ValueSet } from './values.js'

// Values pass between the host and the module as Rego literals: JSON, with `{1,2}` and `set()` for sets.

/** Matches the empty set, a keyword or a number, exactly at `lastIndex`. */
const WORD = /set\(\)|[\w.+-]+/y

/** Reads a value as the module prints it. */
export function parseLiteral(text: string): Value {
  return new LiteralParser(text).readValue()
}

class LiteralParser {
  readonly #text: string
  #position = 0

  constructor(text: string) {
    this.#text = text
  }

  readValue(): Value {
    while (this.#peek() === ' ') this.#position++
    const first = this.#peek()
    if (first === '"') return this.#readString()
    if (first === '[') return this.#readCollection(']')
    if (first === '{') return this.#readCollection('}')
    return this.#readWord()
  }

  #peek(): string | undefined {
    return this.#text[this.#position]
  }

  #readString(): string {
    const start = this.#position
    this.#position = findStringEnd(this.#text, start)
    return JSON.parse(this.#text.slice(start, this.#position))
  }

  #readWord(): Value {
    WORD.lastIndex = this.#position
    const word = WORD.exec(this.#text)?.[0]
    if (!word) throw new Error('the module printed a value that cannot be read')
    this.#position += word.length
    if (word === 'set()') return new ValueSet([])
    if (word === 'null') return null
    if (word === 'true') return true
    if (word === 'false') return false
    return parseNumber(word)
  }

  /** Reads an array, a set or an object. Only a colon after an item tells an object from a set. */
  #readCollection(closing: ']' | '}'): Value {
    const items: Value[] = []
    const members: ValueMap = new Map()
    this.#position++
    while (this.#peek() !== closing) {
      const item = this.readValue()
      if (this.#peek() === ':') {
        this.#position++
        members.set(item, this.readValue())
      } else {
        items.push(item)
      }
      if (this.#peek() === ',') this.#position++
    }
    this.#position++
    if (closing === ']') return items
    return items.length > 0 ? new ValueSet(items) : members
  }
}

/** Writes a value as Rego does. Each string in it goes through `quote`. */
export function toLiteral(value: Value, quote: (text: string) => string = stringifyJson): string {
  const write = (item: Value): string => toLiteral(item, quote)
  if (typeof value === 'string') return quote(value)
  if (Array.isArray(value)) return `[${value.map(write).join(', ')}]`
  if (value instanceof ValueSet) {
    if (value.items.length === 0) return 'set()'
    return `{${value.items.map(write).join(', ')}}`
  }
  if (value instanceof Map) {
    const members = sortEntries(value).map(([key, item]) => `${write(key)}: ${write(item)}`)
    return `{${members.join(', ')}}`
  }
  return String(value)
}
