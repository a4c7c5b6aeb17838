import type { JsonObject } from '../../lib/json.js'
import type { Condition, Field, Pattern, Template, Variable } from '../../policy/model.js'
import { isAnyRun, isWildcard } from '../../policy/pattern.js'

/** The Rego that tests one cell, named `check`, for each kind of check. */
export const CHECKS = {
  id_like: 'checks.like([question.resource_id], check)',
  id_matches: 'checks.matches([question.resource_id], check)',
  attribute_equals: 'checks.equals(fields.attribute_values(check.field), check)',
  attribute_contains: 'checks.equals(fields.attribute_items(check.field), check)',
  attribute_like: 'checks.like(fields.attribute_values(check.field), check)',
  attribute_matches: 'checks.matches(fields.attribute_values(check.field), check)',
  claim_equals: 'checks.equals(fields.claim_values(check.field), check)',
  claim_contains: 'checks.equals(fields.claim_items(check.field), check)',
  claim_like: 'checks.like(fields.claim_values(check.field), check)',
  claim_matches: 'checks.matches(fields.claim_values(check.field), check)',
  resource_member: 'checks.resource_member(check)',
  subject_member: 'checks.member(input.subject.memberships, check)',
  owner: 'checks.owner == check',
  in_group: 'checks.in_group(check)',
  tagged: 'checks.tagged(check)',
  right: 'projects.holds(check)',
  software: 'projects.runs(check)',
  custom: 'custom_rule_holds(check)',
} as const

export type CheckKind = keyof typeof CHECKS

/** One condition as the tables hold it. */
export interface Check {
  kind: CheckKind
  cell: unknown
}

/** These attribute names mean the resource's own fields. */
export const OWN_FIELDS = ['id', 'type', 'owner']
export const SCOPE_CLAIMS = ['scope', 'scp']

export function checkOfCondition(condition: Condition): Check {
  switch (condition.kind) {
    case 'equals':
    case 'contains': {
      const anyOf = condition.kind === 'equals' ? condition.anyOf : [condition.value]
      const cell = { field: fieldCell(condition.field), any_of: anyOf.map(templateCell) }
      return { kind: `${condition.field.of}_${condition.kind}`, cell }
    }
    case 'like': {
      const { method, cell } = matcher(condition.pattern)
      return { kind: `${condition.field.of}_${method}`, cell: { field: fieldCell(condition.field), ...cell } }
    }
    case 'member': {
      const { resourceType: type, of, name, capacities } = condition
      return { kind: type === undefined ? 'subject_member' : 'resource_member', cell: { type, of, name, capacities } }
    }
    case 'owner':
      return { kind: 'owner', cell: true }
    case 'in_group':
      return { kind: 'in_group', cell: { any_of: condition.anyOf } }
    case 'tagged': {
      const tags = condition.anyOf.map(({ key, value }) => ({ field: nameCell(key), any_of: [value] }))
      return { kind: 'tagged', cell: { any_of: tags } }
    }
    case 'right':
      return { kind: 'right', cell: condition.name }
    case 'software':
      return { kind: 'software', cell: templateCell(condition.value) }
    case 'custom':
      return { kind: 'custom', cell: condition.rule }
  }
}

export function checkOfResource(pattern: Pattern): Check {
  const { method, cell } = matcher(pattern)
  return { kind: `id_${method}`, cell }
}

/** String comparisons where they can express the pattern, and a regular expression otherwise. */
export function matcher(pattern: Pattern): { method: 'like' | 'matches'; cell: JsonObject } {
  const wildcards = pattern.filter(isWildcard)
  const text = (parts: Pattern): unknown => templateCell(parts as Template)
  if (wildcards.length === 0) return { method: 'like', cell: { exact: text(pattern) } }
  if (wildcards.length === 1 && isAnyRun(wildcards[0])) {
    const star = pattern.findIndex(isAnyRun)
    return { method: 'like', cell: { prefix: text(pattern.slice(0, star)), suffix: text(pattern.slice(star + 1)) } }
  }
  const parts = ['(?s)\\A', ...pattern.map(regexPart), '\\z']
  return {
    method: 'matches',
    cell: { regex: parts.every((part) => typeof part === 'string') ? parts.join('') : parts },
  }
}

export function fieldCell({ of, name }: Field): JsonObject {
  if (of === 'attribute' && OWN_FIELDS.includes(name)) return { name, own: true }
  return of === 'claim' && SCOPE_CLAIMS.includes(name) ? { name, scopes: true } : nameCell(name)
}

export function nameCell(name: string): JsonObject {
  return name.includes('.') ? { name, path: name.split('.') } : { name }
}

function templateCell(template: Template): unknown {
  if (template.every((part) => typeof part === 'string')) return template.join('')
  return template.map((part) => (typeof part === 'string' ? part : variableCell(part)))
}

function variableCell(variable: Variable): JsonObject {
  return { source: variable.source, ...('name' in variable && nameCell(variable.name)) }
}

function regexPart(part: Pattern[number]): string | JsonObject {
  const hex = (codePoint: number): string => `\\x{${codePoint.toString(16)}}`
  if (typeof part === 'string') return part.replace(/[^\w/ -]/gu, (character) => hex(character.codePointAt(0) ?? 0))
  switch (part.kind) {
    case 'variable':
      return { ...variableCell(part), in_regex: true }
    case 'any_run':
      return '.*'
    case 'any_character':
      return '.'
    case 'class':
      return `[${part.negated ? '^' : ''}${part.ranges.map((ends) => ends.map(hex).join('-')).join('')}]`
  }
}
