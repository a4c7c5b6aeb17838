import { toList } from '../../lib/collections.js'
import { quote } from '../diagnostics.js'
import type { Condition, Field } from '../model.js'
import { groupName, lowerCase } from '../names.js'
import { parseLikePattern } from '../pattern.js'
import { conditionSchemas } from '../schema.js'
import type { Node } from '../source/tree.js'
import { nearMiss } from '../suggest.js'
import { parseTemplate } from '../template.js'
import { type Context, readRightNames, readRuleName } from './context.js'
import { parseText, readFields } from './fields.js'

type Marker = keyof typeof conditionSchemas

const MARKERS = Object.keys(conditionSchemas) as Marker[]

export function readConditions(nodes: Node[], context: Context): Condition[] {
  return nodes.flatMap((node) => readCondition(node, context) ?? [])
}

function readCondition(node: Node, context: Context): Condition | undefined {
  const marker = MARKERS.find((key) => node.has(key))
  switch (marker) {
    case 'attr':
    case 'claim':
      return readComparison(node, marker, context)
    case 'group':
    case 'org':
      return readMembership(node, marker, context)
    case 'right': {
      readFields(conditionSchemas.right, node, 'a `right` condition', context.problems)
      return { kind: 'right', name: readRightNames(node.get('right'), context)[0] ?? '' }
    }
    case 'software': {
      readFields(conditionSchemas.software, node, 'a `software` condition', context.problems)
      return { kind: 'software', value: parseText(node.get('software'), parseTemplate, context.problems) ?? [] }
    }
    case 'rego': {
      readFields(conditionSchemas.rego, node, 'a `rego` condition', context.problems)
      const rule = readRuleName(node.get('rego'), context)
      return rule === undefined ? undefined : { kind: 'custom', rule }
    }
    default: {
      const keys = [...(node.entries?.keys() ?? [])]
      const meant = MARKERS.find((one) => keys.some((key) => key.startsWith(one) || nearMiss(key, [one])))
      const message = `a condition is a map with one of ${MARKERS.map(quote).join(', ')}`
      context.problems.error(node.at, 'bad_condition', message, meant && `did you mean ${quote(meant)}?`)
      return undefined
    }
  }
}

function readComparison(node: Node, marker: 'attr' | 'claim', { problems }: Context): Condition | undefined {
  const { operation, value } = readFields(conditionSchemas[marker], node, `the \`${marker}\` condition`, problems)
  const written = node.get('value')
  if (operation === undefined || value === undefined || !written) return undefined
  if (Array.isArray(value) !== (operation === 'in')) {
    const help = operation === 'in' ? 'write `value: [a, b]`' : 'use `in` for a list; quote text that starts with `[`'
    const message = `${quote(operation)} needs ${operation === 'in' ? 'a list' : 'one value, not a list'}`
    problems.error(written.at, 'wrong_type', message, help)
    return undefined
  }
  const field: Field = { of: marker === 'attr' ? 'attribute' : 'claim', name: node.get(marker)?.text ?? '' }
  if (operation === 'like') {
    const pattern = parseText(written, parseLikePattern, problems)
    return pattern && { kind: 'like', field, pattern }
  }
  const anyOf = written.items().map((item) => parseText(item, parseTemplate, problems) ?? [])
  return operation === 'contains'
    ? { kind: 'contains', field, value: anyOf[0] ?? [] }
    : { kind: 'equals', field, anyOf }
}

function readMembership(node: Node, of: 'group' | 'org', { problems }: Context): Condition {
  const { type, capacity } = readFields(conditionSchemas[of], node, `the \`${of}\` condition`, problems)
  const written = node.get(of)
  const name = written?.text ?? ''
  if (written && name.includes('${')) {
    problems.warn(
      written.at,
      'literal_variable',
      `\`\${...}\` is not filled in under \`${of}\`, so this is literal text`,
    )
  }
  return {
    kind: 'member',
    of,
    name: of === 'group' ? groupName(name) : name,
    ...(type !== undefined && { resourceType: lowerCase(type) }),
    ...(capacity !== undefined && { capacities: toList(capacity) }),
  }
}
