import { distance } from 'fastest-levenshtein'
import { quote } from './diagnostics.js'

/** A misspelling may have one edit for every three characters, and three edits in all. */
const CHARACTERS_PER_EDIT = 3
const MAX_EDITS = 3

/** Finds the candidate that `name` is probably a misspelling of. */
export function findNearMiss(name: string, candidates: Iterable<string>): string | undefined {
  const allowedEdits = Math.min(MAX_EDITS, Math.ceil(name.length / CHARACTERS_PER_EDIT))
  let best: string | undefined
  let editsToBeat = allowedEdits + 1
  for (const candidate of candidates) {
    const lengthDifference = Math.abs(candidate.length - name.length)
    if (lengthDifference >= editsToBeat) continue
    const edits = distance(name.toLowerCase(), candidate.toLowerCase())
    if (edits < editsToBeat) {
      best = candidate
      editsToBeat = edits
    }
  }
  return best
}

/**
 * Finds a near miss that is unlikely to be a name in its own right, as `unlock` is beside `lock`, or `v2` beside `v1`. It
 * serves a warning that is given only because of the miss.
 */
export function findSlip(name: string, candidates: string[]): string | undefined {
  const simplify = (text: string): string => text.toLowerCase().replace(/\d+/g, '0')
  const own = simplify(name)
  const differsOnlyInDigits = (other: string): boolean => /\d/.test(other) && simplify(other) === own
  return findNearMiss(
    name,
    candidates.filter((other) => other[0]?.toLowerCase() === name[0]?.toLowerCase() && !differsOnlyInDigits(other)),
  )
}

/** Writes a "did you mean" help text, if a candidate is close to `name`. */
export function suggest(name: string, candidates: Iterable<string>): string | undefined {
  const best = findNearMiss(name, candidates)
  return best === undefined ? undefined : `did you mean ${quote(best)}?`
}

/** Suggests the closest candidate, or lists them all if none is close. */
export function suggestOrList(name: string, candidates: readonly string[]): string {
  return suggest(name, candidates) ?? `use one of ${candidates.map(quote).join(', ')}`
}
