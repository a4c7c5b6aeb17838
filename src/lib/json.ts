import { randomUUID } from 'node:crypto'

export type JsonObject = Record<string, unknown>

const MARK = `number-${randomUUID()}:`
const MARKED = new RegExp(`"${MARK}([^"]+)"`, 'g')
const MAYBE_INEXACT = /(?:^|[:,[])\s*(?:-?\d{16}|-?\d+[.eE]|-0)/
const QUOTE_OR_NUMBER = /"|-?\d[\d.eE+-]*/g
const ESCAPE = /\\(?:ud[89a-f][0-9a-f]{2}|.)/g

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

/** The number that a JSON literal spells, exact where a double is not. */
export function parseNumber(literal: string): number | ExactNumber {
  const value = Number(literal)
  return String(value) === literal ? value : new ExactNumber(literal)
}

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof ExactNumber)
}

/** An own member of an object, and nothing of any other value. */
export function member(value: unknown, key: string): unknown {
  return isObject(value) && Object.hasOwn(value, key) ? value[key] : undefined
}

/** A member named as one whole key (`kaapana.ai/aii`), or else as a dotted path (`realm_access.roles`). */
export function lookup(value: unknown, name: string): unknown {
  return member(value, name) ?? name.split('.').reduce(member, value)
}

/** A string, number or boolean as text. */
export function toText(value: unknown): string | undefined {
  if (typeof value === 'string') return value
  const scalar = typeof value === 'number' || typeof value === 'boolean' || value instanceof ExactNumber
  return scalar ? String(value) : undefined
}

/** The position after the string literal that opens at `start`, or the end of the text if it never closes. */
export function endOfString(text: string, start: number): number {
  for (let end = text.indexOf('"', start + 1); end !== -1; end = text.indexOf('"', end + 1)) {
    let backslashes = 0
    while (text[end - 1 - backslashes] === '\\') backslashes++
    if (backslashes % 2 === 0) return end + 1
  }
  return text.length
}

/** `JSON.parse` that keeps every number as it was written. */
export function parseJson(text: string): unknown {
  const value: unknown = JSON.parse(text)
  if (!MAYBE_INEXACT.test(text)) return value
  let marked = ''
  let copied = 0
  QUOTE_OR_NUMBER.lastIndex = 0
  for (let match = QUOTE_OR_NUMBER.exec(text); match; match = QUOTE_OR_NUMBER.exec(text)) {
    if (match[0] === '"') QUOTE_OR_NUMBER.lastIndex = endOfString(text, match.index)
    else if (parseNumber(match[0]) instanceof ExactNumber) {
      marked += `${text.slice(copied, match.index)}"${MARK}${match[0]}"`
      copied = QUOTE_OR_NUMBER.lastIndex
    }
  }
  if (marked === '') return value
  return JSON.parse(marked + text.slice(copied), (_key: string, item: unknown) =>
    typeof item === 'string' && item.startsWith(MARK) ? new ExactNumber(item.slice(MARK.length)) : item,
  )
}

/** `JSON.stringify` that keeps exact numbers. Half a surrogate pair, which the WASM refuses, becomes U+FFFD as in OPA. */
export function stringifyJson(value: unknown, indent?: number): string {
  let text = JSON.stringify(value, null, indent)
  if (text.includes(MARK)) text = text.replace(MARKED, '$1')
  if (text.includes('\\ud')) text = text.replace(ESCAPE, (sequence) => (sequence.length === 6 ? '\ufffd' : sequence))
  return text
}

/** Whether JSON text nests deeper than `limit`, found without parsing it. */
export function nestsDeeperThan(text: string, limit: number): boolean {
  let depth = 0
  for (let index = 0; index < text.length; index++) {
    const character = text[index]
    if (character === '"') index = endOfString(text, index) - 1
    else if (character === ']' || character === '}') depth--
    else if ((character === '[' || character === '{') && ++depth > limit) return true
  }
  return false
}

/** JSON text with some characters written as `\uXXXX`. */
export function escapeAsUnicode(json: string, characters: RegExp): string {
  return json.replace(characters, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`)
}
