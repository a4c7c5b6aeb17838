import type { Condition, Pattern, Template } from '../../policy/model.js'
import { isAnyRun, isPrefixPattern, literalPrefix } from '../../policy/pattern.js'
import { fieldCell, nameCell } from './checks.js'

/** The Rego that lists a question's keys into an index, for each kind of index. */
export const ANCHORS = {
  all: '[""]',
  id: '[question.resource_id]',
  prefix: 'keys.prefixes(question.resource_id, index.probes)',
  suffix: 'keys.suffixes(question.resource_id, index.probes)',
  attribute: 'keys.attributes(index.probes)',
  claim: 'keys.claims(index.probes)',
  resource_collective: 'keys.collectives(question.resource.memberships)',
  subject_collective: 'keys.collectives(input.subject.memberships)',
  group: 'question.groups',
} as const

/**
 * A way to find a row without a scan: the row can only hold for a question that has one of these keys.
 * The row's checks still run, so two rows may share a key by accident.
 */
export interface Anchor {
  kind: keyof typeof ANCHORS
  keys: string[]
  /** What the Rego needs in order to make the question's keys: a length, or fields. */
  probes: unknown[]
  /** Set when finding the row already proves its resource pattern. */
  provesPattern?: boolean
}

export const NO_ANCHOR: Anchor = { kind: 'all', keys: [''], probes: [] }

export function anchorsOfPattern(pattern: Pattern): Anchor[] {
  const prefix = literalPrefix(pattern)
  const last = pattern.at(-1)
  if (pattern.length === 1 && prefix) return [{ kind: 'id', keys: [prefix], probes: [], provesPattern: true }]
  if (isPrefixPattern(pattern)) return [{ ...affix('prefix', prefix), provesPattern: true }]
  const anchors = prefix ? [affix('prefix', prefix)] : []
  if (typeof last === 'string') {
    anchors.push({ ...affix('suffix', last), provesPattern: pattern.length === 2 && isAnyRun(pattern[0]) })
  }
  return anchors
}

export function anchorsOfCondition(condition: Condition): Anchor[] {
  switch (condition.kind) {
    case 'equals':
    case 'contains': {
      const { field } = condition
      const values = condition.kind === 'equals' ? condition.anyOf : [condition.value]
      if (!values.every(isLiteral)) return []
      return [
        { kind: field.of, keys: values.map((value) => `${field.name}=${value.join('')}`), probes: [fieldCell(field)] },
      ]
    }
    case 'tagged': {
      const keys = condition.anyOf.map(({ key, value }) => `${key}=${value}`)
      return [{ kind: 'attribute', keys, probes: condition.anyOf.map(({ key }) => nameCell(key)) }]
    }
    case 'member': {
      const kind = condition.resourceType === undefined ? 'subject_collective' : 'resource_collective'
      return [{ kind, keys: [condition.name], probes: [] }]
    }
    case 'in_group':
      return [{ kind: 'group', keys: condition.anyOf, probes: [] }]
    default:
      return []
  }
}

/** Rego counts characters, where JavaScript counts UTF-16 units. */
export function affix(kind: 'prefix' | 'suffix', text: string): Anchor {
  return { kind, keys: [text], probes: [[...text].length] }
}

function isLiteral(template: Template): boolean {
  return template.every((part) => typeof part === 'string')
}
