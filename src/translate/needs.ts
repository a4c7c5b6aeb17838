import { unique } from '../collections.js'
import type { Condition, Pattern, Policy } from '../policy/model.js'
import { conditionsOf } from '../policy/parts.js'
import { SCOPE_CLAIMS } from './checks.js'

/**
 * A kind of fact that could change an answer: the subject's, or one field of the resource's.
 * `custom` stands for all of them, and warns that a fact might also take access away.
 */
export type Need = 'subject' | 'owner' | 'attributes' | 'memberships' | 'custom'

export function needsOf(conditions: Condition[]): Need[] {
  return unique(conditions.flatMap(needsOfCondition))
}

function needsOfCondition(condition: Condition): Need[] {
  switch (condition.kind) {
    case 'custom':
    case 'owner':
      return [condition.kind]
    case 'tagged':
      return ['attributes']
    case 'software':
      return claimsOfCondition(condition).length > 0 ? ['subject'] : []
    case 'right':
    case 'in_group':
      return ['subject']
    case 'member':
      return [condition.resourceType === undefined ? 'subject' : 'memberships']
    default: {
      const { of, name } = condition.field
      const needs: Need[] = claimsOfCondition(condition).length > 0 ? ['subject'] : []
      if (of === 'claim' || name === 'id' || name === 'type') return needs
      return [...needs, name === 'owner' ? 'owner' : 'attributes']
    }
  }
}

/** The top-level claims that the WASM can read. */
export function claimsRead(policy: Policy): string[] {
  const patterns = policy.roles.flatMap(({ permissions }) => permissions.flatMap(({ resources }) => resources ?? []))
  const names = [...patterns.flatMap(claimsOfPattern), ...conditionsOf(policy).flatMap(claimsOfCondition)]
  names.push(...policy.rights.map(({ claimKey }) => claimKey))
  return unique(names.flatMap((name) => (SCOPE_CLAIMS.includes(name) ? SCOPE_CLAIMS : [name, ...name.split('.', 1)])))
}

function claimsOfCondition(condition: Condition): string[] {
  if (condition.kind === 'software') return claimsOfPattern(condition.value)
  if (!('field' in condition)) return []
  const own = condition.field.of === 'claim' ? [condition.field.name] : []
  if (condition.kind === 'equals') return [...own, ...condition.anyOf.flatMap(claimsOfPattern)]
  return [...own, ...claimsOfPattern(condition.kind === 'like' ? condition.pattern : condition.value)]
}

function claimsOfPattern(pattern: Pattern): string[] {
  return pattern.flatMap((part) =>
    typeof part !== 'string' && part.kind === 'variable' && part.source === 'claims' ? [part.name] : [],
  )
}
