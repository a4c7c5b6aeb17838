import { unique } from '../../lib/collections.js'
import type { Condition, Pattern, Policy, Variable } from '../../policy/model.js'
import { listConditions } from '../../policy/parts.js'
import { SCOPE_CLAIMS } from './checks.js'

/**
 * A kind of fact that could change an answer: the subject's, or one field of the resource's.
 * `custom` stands for all of them, and warns that a fact might also take access away.
 */
export type Need = 'subject' | 'owner' | 'attributes' | 'memberships' | 'custom'

export function listNeeds(conditions: Condition[]): Need[] {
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

/** What the WASM can read of a question: top-level claims, and whether the subject's id and the route's parameters. */
export function inputRead(policy: Policy): { claims: string[]; subjectId: boolean; params: boolean } {
  const conditions = listConditions(policy)
  const patterns = policy.roles.flatMap(({ permissions }) => permissions.flatMap(({ resources }) => resources ?? []))
  const sources = new Set(
    [...patterns, ...conditions.flatMap(patternsOf)].flat().map((part) => (isVariable(part) ? part.source : '')),
  )
  const names = [
    ...patterns.flatMap(claimsOfPattern),
    ...conditions.flatMap(claimsOfCondition),
    ...policy.rights.map(({ claimKey }) => claimKey),
  ]
  return {
    claims: unique(
      names.flatMap((name) => (SCOPE_CLAIMS.includes(name) ? SCOPE_CLAIMS : [name, ...name.split('.', 1)])),
    ),
    subjectId: sources.has('subject') || conditions.some(({ kind }) => kind === 'owner'),
    params: sources.has('params'),
  }
}

function patternsOf(condition: Condition): Pattern[] {
  if (condition.kind === 'equals') return condition.anyOf
  if (condition.kind === 'like') return [condition.pattern]
  return 'value' in condition ? [condition.value] : []
}

function claimsOfCondition(condition: Condition): string[] {
  const own = 'field' in condition && condition.field.of === 'claim' ? [condition.field.name] : []
  return [...own, ...patternsOf(condition).flatMap(claimsOfPattern)]
}

function claimsOfPattern(pattern: Pattern): string[] {
  return pattern.flatMap((part) => (isVariable(part) && part.source === 'claims' ? [part.name] : []))
}

function isVariable(part: Pattern[number]): part is Variable {
  return typeof part !== 'string' && part.kind === 'variable'
}
