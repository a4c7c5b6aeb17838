import { CONDITION_SYNTAX, type Condition } from '../conditions/kinds.js'
import { type Problems, quote } from '../diagnostics.js'
import type { Node } from '../source/tree.js'
import { findNearMiss } from '../suggest.js'
import type { Context } from './context.js'

/** Reads a list of conditions. One with an error is reported and left out. */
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
  const keys = node.listKeys()
  const intended = markers.find((marker) => keys.some((key) => resemblesMarker(key, marker)))
  const message = `a condition is a map with one of ${markers.map(quote).join(', ')}`
  const help = intended ? `did you mean ${quote(intended)}?` : undefined
  problems.error(node.at, 'bad_condition', message, help)
}

/** Tells whether a key is a longer form of the marker, as `attribute` is of `attr`, or a misspelling of it. */
function resemblesMarker(key: string, marker: string): boolean {
  return key.startsWith(marker) || findNearMiss(key, [marker]) !== undefined
}
