import { toLiteral } from '../literal.js'
import type { Value } from '../values.js'

/** Matches a quote, a backslash, or a character that Go does not count as printable. */
const NEEDS_ESCAPE = /["\\]|[^\p{L}\p{M}\p{N}\p{P}\p{S} ]/gu
const NAMED_ESCAPES = new Map([
  ['\x07', '\\a'],
  ['\b', '\\b'],
  ['\f', '\\f'],
  ['\n', '\\n'],
  ['\r', '\\r'],
  ['\t', '\\t'],
  ['\v', '\\v'],
  ['"', '\\"'],
  ['\\', '\\\\'],
])

/** Quotes text as Go's `strconv.Quote` does. */
export function quoteText(text: string): string {
  return `"${text.replace(NEEDS_ESCAPE, escapeCharacter)}"`
}

/** Quotes one character as Go's `strconv.QuoteRune` does. */
export function quoteCharacter(character: string): string {
  if (character === '"') return `'"'`
  if (character === "'") return "'\\''"
  return `'${character.replace(NEEDS_ESCAPE, escapeCharacter)}'`
}

/** Shows a value as OPA's `print` and `sprintf` do: a string as it is, and anything else as a Rego literal. */
export function toDisplayText(value: Value): string {
  return typeof value === 'string' ? value : toLiteral(value, quoteText)
}

function escapeCharacter(character: string): string {
  const named = NAMED_ESCAPES.get(character)
  if (named) return named
  const code = character.codePointAt(0) ?? 0
  // A lone surrogate stands for a byte that is not valid UTF-8 (see byte-text.ts).
  const isSingleByte = code < 0x80 || !character.isWellFormed()
  if (isSingleByte) return `\\x${toHex(code & 0xff, 2)}`
  return code < 0x10000 ? `\\u${toHex(code, 4)}` : `\\U${toHex(code, 8)}`
}

function toHex(value: number, digits: number): string {
  return value.toString(16).padStart(digits, '0')
}
