import type { Pattern, PatternPart } from './model.js'
import { isAnyRun, isWildcard } from './pattern.js'

// The comparisons in this file are cautious: each may wrongly say no, but never wrongly says yes.

/** Tells whether `wide` matches every text that `narrow` matches. */
export function patternCovers(wide: Pattern, narrow: Pattern): boolean {
  const narrowSymbols = toSymbols(narrow)
  // These are the positions in `narrow`, in ascending order, at which the symbols of `wide` read so far can end.
  let positions = [0]
  for (const symbol of toSymbols(wide)) {
    const [earliest] = positions
    if (earliest === undefined) return false
    if (isAnyRun(symbol)) {
      positions = listIntegers(earliest, narrowSymbols.length)
    } else {
      const matching = positions.filter((position) => symbolCovers(symbol, narrowSymbols[position]))
      positions = matching.map((position) => position + 1)
    }
  }
  return positions.includes(narrowSymbols.length)
}

/** Splits a pattern's literal text into single characters. A wildcard or a variable is one symbol already. */
function toSymbols(pattern: Pattern): PatternPart[] {
  return pattern.flatMap((part): PatternPart[] => (typeof part === 'string' ? [...part] : [part]))
}

function listIntegers(first: number, last: number): number[] {
  return Array.from({ length: last - first + 1 }, (_, index) => first + index)
}

function symbolCovers(wide: PatternPart, narrow: PatternPart | undefined): boolean {
  if (narrow === undefined || isAnyRun(narrow)) return false
  const matchesAnyCharacter = typeof wide !== 'string' && wide.kind === 'any_character'
  const isOneCharacter = typeof narrow === 'string' || isWildcard(narrow)
  if (matchesAnyCharacter && isOneCharacter) return true
  return isSame(wide, narrow)
}

/** Compares two values as JSON, so the order of their keys matters. */
export function isSame(a: unknown, b: unknown): boolean {
  return JSON.stringify(a) === JSON.stringify(b)
}

export function isSubset(some: unknown[], all: unknown[]): boolean {
  return some.every((item) => all.some((other) => isSame(item, other)))
}
