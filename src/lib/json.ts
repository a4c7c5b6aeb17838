import { randomUUID } from 'node:crypto'

export type JsonObject = Record<string, unknown>

// `JSON.parse` and `JSON.stringify` know only doubles, so an exact number passes through them as a string that starts
// with this mark. The mark is random, so that no input can imitate it.
const MARK = `number-${randomUUID()}:`
const MARKED_NUMBER = new RegExp(`"${MARK}([^"]+)"`, 'g')
/** Matches a number that a double might change: a long one, one with a fraction or an exponent, or minus zero. */
const MAYBE_INEXACT = /(?:^|[:,[])\s*(?:-?\d{16}|-?\d+[.eE]|-0)/
const QUOTE_OR_NUMBER = /"|-?\d[\d.eE+-]*/g
/** Matches other escapes too, so that the text after an escaped backslash is not taken for a surrogate. */
const SURROGATE_OR_OTHER_ESCAPE = /\\(?:ud[89a-f][0-9a-f]{2}|.)/g
const SURROGATE_ESCAPE_LENGTH = '\\ud800'.length

/** A number that a double would change, such as `9007199254740993` or `1.10`. Policies compare numbers as text. */
export class ExactNumber {
  readonly text: string

  constructor(text: string) {
    this.text = text
  }

  toString(): string {
    return this.text
  }

  toJSON(): string {
    return MARK + this.text
  }
}

/** Reads a JSON number. It becomes an `ExactNumber` if a double would not print as the same text. */
export function parseNumber(literal: string): number | ExactNumber {
  const value = Number(literal)
  return String(value) === literal ? value : new ExactNumber(literal)
}

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof ExactNumber)
}

/** Returns an object's own member. Returns undefined if there is none, or if the value is not an object. */
export function getMember(value: unknown, key: string): unknown {
  return isObject(value) && Object.hasOwn(value, key) ? value[key] : undefined
}

/** An assignment to the key `__proto__` would change the prototype. This sets a member whatever its key. */
export function setMember(object: JsonObject, key: string, value: unknown): void {
  Object.defineProperty(object, key, { value, enumerable: true, writable: true, configurable: true })
}

/** Finds a member named as one whole key (`kaapana.ai/aii`), or else as a dotted path (`realm_access.roles`). */
export function lookup(value: unknown, name: string): unknown {
  return getMember(value, name) ?? name.split('.').reduce(getMember, value)
}

/** Converts a string, number or boolean to text, and any other value to undefined. */
export function toText(value: unknown): string | undefined {
  if (typeof value === 'string') return value
  const isScalar = typeof value === 'number' || typeof value === 'boolean' || value instanceof ExactNumber
  return isScalar ? String(value) : undefined
}

/** Finds the position after the string literal that opens at `start`, or the end of the text if it never closes. */
export function findStringEnd(text: string, start: number): number {
  let quote = text.indexOf('"', start + 1)
  while (quote !== -1) {
    if (!isEscaped(text, quote)) return quote + 1
    quote = text.indexOf('"', quote + 1)
  }
  return text.length
}

function isEscaped(text: string, position: number): boolean {
  let backslashes = 0
  while (text[position - 1 - backslashes] === '\\') backslashes++
  return backslashes % 2 === 1
}

/** Parses as `JSON.parse` does, but keeps every number as it is spelled. */
export function parseJson(text: string): unknown {
  const value: unknown = JSON.parse(text)
  if (!MAYBE_INEXACT.test(text)) return value
  const marked = markExactNumbers(text)
  return marked === undefined ? value : JSON.parse(marked, reviveExactNumber)
}

/** Replaces each number that a double would change with a marked string. Returns undefined if there is none. */
function markExactNumbers(json: string): string | undefined {
  let marked = ''
  let copiedUpTo = 0
  QUOTE_OR_NUMBER.lastIndex = 0
  let match = QUOTE_OR_NUMBER.exec(json)
  while (match) {
    const token = match[0]
    if (token === '"') {
      // Digits inside a string are not numbers.
      QUOTE_OR_NUMBER.lastIndex = findStringEnd(json, match.index)
    } else if (parseNumber(token) instanceof ExactNumber) {
      marked += `${json.slice(copiedUpTo, match.index)}"${MARK}${token}"`
      copiedUpTo = QUOTE_OR_NUMBER.lastIndex
    }
    match = QUOTE_OR_NUMBER.exec(json)
  }
  return marked === '' ? undefined : marked + json.slice(copiedUpTo)
}

function reviveExactNumber(_key: string, item: unknown): unknown {
  const isMarked = typeof item === 'string' && item.startsWith(MARK)
  return isMarked ? new ExactNumber(item.slice(MARK.length)) : item
}

/**
 * Writes as `JSON.stringify` does, but keeps exact numbers. Half a surrogate pair, which the WASM refuses, becomes
 * U+FFFD as in OPA.
 */
export function stringifyJson(value: unknown, indent?: number): string {
  let text = JSON.stringify(value, null, indent)
  if (text.includes(MARK)) text = text.replace(MARKED_NUMBER, '$1')
  if (text.includes('\\ud')) text = text.replace(SURROGATE_OR_OTHER_ESCAPE, replaceLoneSurrogate)
  return text
}

/** `JSON.stringify` escapes a surrogate only when its other half is missing. */
function replaceLoneSurrogate(sequence: string): string {
  return sequence.length === SURROGATE_ESCAPE_LENGTH ? '\ufffd' : sequence
}

/** Tells whether JSON text nests deeper than `limit`, without parsing it. */
export function nestsDeeperThan(text: string, limit: number): boolean {
  let depth = 0
  for (let index = 0; index < text.length; index++) {
    const character = text[index]
    if (character === '"') {
      index = findStringEnd(text, index) - 1
    } else if (character === ']' || character === '}') {
      depth--
    } else if (character === '[' || character === '{') {
      depth++
      if (depth > limit) return true
    }
  }
  return false
}

/** Replaces the characters that a global pattern matches with their `\uXXXX` escapes. */
export function escapeAsUnicode(json: string, characters: RegExp): string {
  return json.replace(characters, (character) => {
    const hex = character.charCodeAt(0).toString(16)
    return `\\u${hex.padStart(4, '0')}`
  })
}
