import type { Anchor, AnchorKind } from '../../policy/conditions/cells.js'
import type { Pattern } from '../../policy/model.js'
import { isAnyRun, isPrefixPattern, literalPrefix } from '../../policy/pattern.js'

/** The Rego that lists a question's keys into an index, for each kind of index. */
export const ANCHORS: Record<AnchorKind, string> = {
  all: '[""]',
  id: '[question.resource_id]',
  prefix: 'keys.prefixes(question.resource_id, index.probes)',
  suffix: 'keys.suffixes(question.resource_id, index.probes)',
  attribute: 'keys.attributes(index.probes)',
  claim: 'keys.claims(index.probes)',
  resource_collective: 'keys.collectives(question.resource.memberships)',
  subject_collective: 'keys.collectives(input.subject.memberships)',
  group: 'question.groups',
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

/** Rego counts characters, where JavaScript counts UTF-16 units. */
export function affix(kind: 'prefix' | 'suffix', text: string): Anchor {
  return { kind, keys: [text], probes: [[...text].length] }
}
