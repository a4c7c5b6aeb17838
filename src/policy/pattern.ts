import { quote } from './diagnostics.js'
import type { Pattern, Wildcard } from './model.js'
import { parseTemplate, SpellingError } from './template.js'

const STORAGE_PREFIX = /^(?:s3:\/\/|arn:aws:s3:::)/
const PLAIN_WILDCARDS = /(\*+|\?)/
// As in fnmatch, a `]` right after the opening is a member, and a `[` that never closes is literal.
const LIKE_WILDCARDS = /(\*+|\?|\[(?:![\s\S]|[^!])[^\]]*\])/

export function withoutStoragePrefix(resource: string): string {
  return resource.replace(STORAGE_PREFIX, '')
}

/** A `resource` pattern: `*`, `?` and `${...}`. */
export function parseResourcePattern(text: string): Pattern {
  const pattern = parse(withoutStoragePrefix(text), PLAIN_WILDCARDS)
  if (pattern.length === 0) throw new SpellingError('bad_pattern', `${quote(text)} names no resource`)
  return pattern
}

/** The `value` of a `like`, which also has `[ab]`, `[a-z]` and `[!a]`. */
export function parseLikePattern(text: string): Pattern {
  return parse(text, LIKE_WILDCARDS)
}

export function isWildcard(part: Pattern[number]): part is Wildcard {
  return typeof part !== 'string' && part.kind !== 'variable'
}

export function isAnyRun(part: Pattern[number] | undefined): boolean {
  return typeof part === 'object' && part.kind === 'any_run'
}

/** The literal text that every match starts with. */
export function literalPrefix([first]: Pattern): string {
  return typeof first === 'string' ? first : ''
}

/** Whether the pattern is only its literal prefix and a `*`. */
export function isPrefixPattern(pattern: Pattern): boolean {
  return isAnyRun(pattern.at(-1)) && pattern.length === (literalPrefix(pattern) ? 2 : 1)
}

function parse(text: string, wildcards: RegExp): Pattern {
  return parseTemplate(text).flatMap((part): Pattern => {
    if (typeof part !== 'string') return [part]
    const pieces = part.split(wildcards).map((piece, index) => (index % 2 === 0 ? piece : parseWildcard(piece)))
    return pieces.filter((piece) => piece !== '')
  })
}

function parseWildcard(token: string): Wildcard {
  if (token === '?') return { kind: 'any_character' }
  if (token.startsWith('*')) return { kind: 'any_run' }
  const negated = token[1] === '!'
  const members = token.slice(negated ? 2 : 1, -1).matchAll(/(.)(?:-(.))?/gsu)
  const ranges = Array.from(members, ([range, from = '', to = from]): [number, number] => {
    const ends: [number, number] = [from.codePointAt(0) ?? 0, to.codePointAt(0) ?? 0]
    if (ends[0] > ends[1]) throw new SpellingError('bad_pattern', `the range ${quote(range)} runs backwards`)
    return ends
  })
  return { kind: 'class', negated, ranges }
}
