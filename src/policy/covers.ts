import type { Pattern } from './model.js'
import { isAnyRun, isWildcard } from './pattern.js'

// Each of these may say no when the answer is yes, and never the other way round.

/** Whether all text that `narrow` matches, `wide` matches too. */
export function patternCovers(wide: Pattern, narrow: Pattern): boolean {
  const symbols = (pattern: Pattern): Pattern =>
    pattern.flatMap((part): Pattern => (typeof part === 'string' ? [...part] : [part]))
  const text = symbols(narrow)
  let reached = [0]
  for (const part of symbols(wide)) {
    const [first] = reached
    if (first === undefined) return false
    if (isAnyRun(part)) reached = Array.from({ length: text.length - first + 1 }, (_, index) => first + index)
    else reached = reached.filter((at) => symbolCovers(part, text[at])).map((at) => at + 1)
  }
  return reached.includes(text.length)
}

function symbolCovers(wide: Pattern[number], narrow: Pattern[number] | undefined): boolean {
  if (narrow === undefined || isAnyRun(narrow)) return false
  const isOneCharacter = typeof narrow === 'string' || isWildcard(narrow)
  return (typeof wide !== 'string' && wide.kind === 'any_character' && isOneCharacter) || isSame(wide, narrow)
}

export function isSame(a: unknown, b: unknown): boolean {
  return JSON.stringify(a) === JSON.stringify(b)
}

export function isSubset(some: unknown[], all: unknown[]): boolean {
  return some.every((item) => all.some((other) => isSame(item, other)))
}
