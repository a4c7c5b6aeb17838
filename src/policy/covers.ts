import type { Condition, Pattern } from './model.js'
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

/** Whether `weak` holds whenever `strong` does. */
export function conditionImplies(strong: Condition, weak: Condition): boolean {
  const within = (some: unknown[], all: unknown[]): boolean =>
    some.every((one) => all.some((other) => isSame(one, other)))
  if (weak.kind === 'like' && 'field' in strong && isSame(strong.field, weak.field)) {
    const patterns = strong.kind === 'like' ? [strong.pattern] : strong.kind === 'equals' ? strong.anyOf : undefined
    return patterns?.every((pattern) => patternCovers(weak.pattern, pattern)) ?? false
  }
  if ('anyOf' in strong && 'anyOf' in weak)
    return isSame({ ...strong, anyOf: 0 }, { ...weak, anyOf: 0 }) && within(strong.anyOf, weak.anyOf)
  if (strong.kind !== 'member' || weak.kind !== 'member') return isSame(strong, weak)
  const isOfSame = strong.of === weak.of && strong.name === weak.name && strong.resourceType === weak.resourceType
  return (
    isOfSame && (!weak.capacities || (strong.capacities !== undefined && within(strong.capacities, weak.capacities)))
  )
}
