import { type Check, toMatcher } from '../../policy/conditions/cells.js'
import { ALL_KINDS, type Condition, getKind } from '../../policy/conditions/kinds.js'
import type { Pattern } from '../../policy/model.js'

/** For each kind of check, this is the Rego that tests one cell. The cell is in the variable `check`. */
export const CHECKS: Record<string, string> = {
  id_like: 'checks.like([question.resource_id], check)',
  id_matches: 'checks.matches([question.resource_id], check)',
  ...Object.fromEntries(ALL_KINDS.flatMap(({ rego }) => Object.entries(rego))),
}

export function translateCondition(condition: Condition): Check {
  return getKind(condition).toCheck(condition)
}

export function translateResourcePattern(pattern: Pattern): Check {
  const { method, cell } = toMatcher(pattern)
  return { kind: `id_${method}`, cell }
}
