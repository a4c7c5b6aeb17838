import { ExactNumber, endOfString, isObject, parseNumber, stringifyJson } from '../lib/json.js'

/** A Rego value outside the WASM. Unlike JSON it has sets, keys of any type, and exact numbers. */
export type Value = null | boolean | number | ExactNumber | string | Value[] | ValueSet | ValueMap

export type ValueMap = Map<Value, Value>

export class ValueSet {
  /** In Rego's order, with no repeats. */
  readonly items: Value[]

  constructor(items: Iterable<Value>) {
    this.items = [...items]
      .sort(compare)
      .filter((item, index, all) => index === 0 || compare(all[index - 1] ?? null, item) !== 0)
  }
}

export function isNumber(value: Value | undefined): value is number | ExactNumber {
  return typeof value === 'number' || value instanceof ExactNumber
}

export function sortedEntries(map: ValueMap): [Value, Value][] {
  return [...map].sort(([a], [b]) => compare(a, b))
}

/** Rego's total order: by type, and then by content. */
export function compare(a: Value, b: Value): number {
  if (rank(a) !== rank(b)) return rank(a) - rank(b)
  if (typeof a === 'string') return a === b ? 0 : Buffer.compare(Buffer.from(a), Buffer.from(b as string))
  if (isNumber(a)) {
    const [x, y] = [a, b].map((one) => (/^-?\d+$/.test(String(one)) ? BigInt(String(one)) : Number(String(one)))) as [
      number,
      number,
    ]
    return x < y ? -1 : x > y ? 1 : 0
  }
  if (typeof a === 'boolean' || a === null) return Number(a) - Number(b)
  const [left, right] = [partsOf(a), partsOf(b as typeof a)]
  for (let index = 0; index < Math.min(left.length, right.length); index++) {
    const order = compare(left[index] ?? null, right[index] ?? null)
    if (order !== 0) return order
  }
  return left.length - right.length
}

function rank(value: Value): number {
  if (value === null) return 0
  if (isNumber(value)) return 2
  if (typeof value !== 'object') return typeof value === 'boolean' ? 1 : 3
  return Array.isArray(value) ? 4 : value instanceof Map ? 5 : 6
}

function partsOf(value: Value[] | ValueSet | ValueMap): Value[] {
  return value instanceof Map ? sortedEntries(value).flat() : value instanceof ValueSet ? value.items : value
}

/** The member under a key: of an object, of an array by its index, or of a set, which holds its own keys. */
export function getChild(value: Value | undefined, key: Value): Value | undefined {
  if (value instanceof ValueSet) return value.items.find((item) => compare(item, key) === 0)
  if (Array.isArray(value)) return typeof key === 'number' ? value[key] : undefined
  if (!(value instanceof Map)) return undefined
  return typeof key === 'object' ? [...value].find(([one]) => compare(one, key) === 0)?.[1] : value.get(key)
}

const WORD = /set\(\)|[\w.+-]+/y
const WORDS = new Map<string, Value>(Object.entries({ null: null, true: true, false: false }))

/** Reads a value as the WASM prints it: JSON, with `{1,2}` and `set()` for sets. */
export function parseLiteral(text: string): Value {
  let at = 0
  const read = (): Value => {
    while (text[at] === ' ') at++
    const start = at
    if (text[at] === '"') {
      at = endOfString(text, at)
      return JSON.parse(text.slice(start, at))
    }
    if (text[at] === '[' || text[at] === '{') return readCollection()
    WORD.lastIndex = at
    const [word] = WORD.exec(text) ?? []
    if (!word) throw new Error('the module printed a value that cannot be read')
    at += word.length
    return word === 'set()' ? new ValueSet([]) : WORDS.has(word) ? (WORDS.get(word) ?? null) : parseNumber(word)
  }
  const readCollection = (): Value => {
    const closing = text[at++] === '[' ? ']' : '}'
    const items: Value[] = []
    const map: ValueMap = new Map()
    while (text[at] !== closing) {
      const item = read()
      if (text[at] === ':') {
        at++
        map.set(item, read())
      } else items.push(item)
      if (text[at] === ',') at++
    }
    at++
    return closing === ']' ? items : items.length > 0 ? new ValueSet(items) : map
  }
  return read()
}

/** As Rego writes a value. `quote` writes its strings. */
export function toLiteral(value: Value, quote: (text: string) => string = stringifyJson): string {
  const write = (item: Value): string => toLiteral(item, quote)
  if (typeof value === 'string') return quote(value)
  if (Array.isArray(value)) return `[${value.map(write).join(', ')}]`
  if (value instanceof ValueSet) return value.items.length > 0 ? `{${value.items.map(write).join(', ')}}` : 'set()'
  if (!(value instanceof Map)) return String(value)
  return `{${sortedEntries(value)
    .map(([key, item]) => `${write(key)}: ${write(item)}`)
    .join(', ')}}`
}

/** As OPA sends a value: sets as sorted arrays, and keys as sorted text. */
export function toJson(value: Value): string {
  if (typeof value === 'string') return stringifyJson(value)
  if (Array.isArray(value) || value instanceof ValueSet) return `[${partsOf(value).map(toJson).join(',')}]`
  if (!(value instanceof Map)) return String(value)
  const keyed: ValueMap = new Map([...value].map(([key, item]) => [typeof key === 'string' ? key : toJson(key), item]))
  return `{${sortedEntries(keyed)
    .map(([key, item]) => `${toJson(key)}:${toJson(item)}`)
    .join(',')}}`
}

/** From what `parseJson` gives. */
export function fromJson(value: unknown): Value {
  if (Array.isArray(value)) return value.map(fromJson)
  if (!isObject(value)) return (value ?? null) as Value
  return new Map(Object.entries(value).map(([key, item]) => [key, fromJson(item)]))
}
