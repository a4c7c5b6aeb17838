import { CONDITION_SYNTAX, type Condition } from '../conditions/kinds.js'
import { type Problems, quote } from '../diagnostics.js'
import type { Node } from '../source/tree.js'
import { nearMiss } from '../suggest.js'
import type { Context } from './context.js'

export function readConditions(nodes: Node[], context: Context): Condition[] {
  return nodes.flatMap((node) => readCondition(node, context) ?? [])
}

function readCondition(node: Node, context: Context): Condition | undefined {
  for (const [marker, syntax] of CONDITION_SYNTAX) {
    if (node.has(marker)) return syntax.read(node, context)
  }
  reportUnknownKind(node, context.problems)
  return undefined
}

function reportUnknownKind(node: Node, problems: Problems): void {
  const markers = [...CONDITION_SYNTAX.keys()]
  const keys = [...(node.entries?.keys() ?? [])]
  const meant = markers.find((marker) => keys.some((key) => key.startsWith(marker) || nearMiss(key, [marker])))
  const message = `a condition is a map with one of ${markers.map(quote).join(', ')}`
  problems.error(node.at, 'bad_condition', message, meant && `did you mean ${quote(meant)}?`)
}
