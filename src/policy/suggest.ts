import { distance } from 'fastest-levenshtein'
import { quote } from './diagnostics.js'

/** The candidate that `name` is probably a misspelling of. */
export function nearMiss(name: string, candidates: Iterable<string>): string | undefined {
  let best: string | undefined
  let bestDistance = Math.min(3, Math.ceil(name.length / 3)) + 1
  for (const candidate of candidates) {
    if (Math.abs(candidate.length - name.length) >= bestDistance) continue
    const edits = distance(name.toLowerCase(), candidate.toLowerCase())
    if (edits < bestDistance) [best, bestDistance] = [candidate, edits]
  }
  return best
}

export function suggest(name: string, candidates: Iterable<string>): string | undefined {
  const best = nearMiss(name, candidates)
  return best === undefined ? undefined : `did you mean ${quote(best)}?`
}

/** A suggestion, or else all the choices. */
export function suggestOrList(name: string, candidates: readonly string[]): string {
  return suggest(name, candidates) ?? `use one of ${candidates.map(quote).join(', ')}`
}
