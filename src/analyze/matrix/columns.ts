import { getOrInsert } from '../../lib/collections.js'
import { forEachInTurns } from '../../lib/turns.js'
import type { Action, Condition, Policy, Route } from '../../policy/model.js'
import { actionCovers, toActionKey, toLowerCase } from '../../policy/names.js'
import { listPermissions } from '../../policy/parts.js'

/** A column is an action. One with a `*` stands for the actions that fit it, and that have no column of their own. */
export interface Column extends Action {
  /** The document asks for the action, or declares it, on these types. */
  types: Set<string>
}

/** How an action of a grant or of a rule fits a column. */
export interface Fit {
  index: number
  /** With these, it fits only resources of these types, as `*_order` fits `refund` on an order. */
  types?: string[]
  /** Whether it fits only some of the actions that the column stands for. */
  isPartial?: boolean
}

/** Matches the start of `*_order`, which leaves the type. */
const WILDCARD_ACTION = /^\*_/

/** Lists every action that a document names, with the plain ones first. */
export async function listColumns(model: Policy): Promise<Column[]> {
  const columns = new Map<string, Column>()
  const add = (actions: Action[] = [], types: string[] = []): void => {
    for (const action of actions) {
      const column = getOrInsert(columns, action.key, () => ({ ...action, types: new Set<string>() }))
      for (const type of types) column.types.add(type)
    }
  }
  await forEachInTurns(model.routes, ({ gate }) => {
    if (gate.kind === 'action') add([gate.action], listRoutedTypes(gate))
  })
  await forEachInTurns(model.types, ({ actions, name }) => add(actions, [name]))
  await forEachInTurns(listPermissions(model), ({ actions, conditions }) => add(actions, listRequiredTypes(conditions)))
  await forEachInTurns(model.typePolicies, ({ actions, resourceType }) => add(actions, [resourceType]))
  await forEachInTurns(model.rights, ({ actions }) => add(actions))
  // A deny rule also lists the names of its aliases, which no question asks for.
  const aliases = new Set(model.aliases.map(({ key }) => key))
  await forEachInTurns(model.denyRules, ({ actions, types }) =>
    add(
      actions?.filter(({ key }) => !aliases.has(key)),
      types,
    ),
  )

  const sorted = [...columns.values()].sort((a, b) => (a.key < b.key ? -1 : 1))
  return [...sorted.filter(({ key }) => !key.includes('*')), ...sorted.filter(({ key }) => key.includes('*'))]
}

function listRoutedTypes({ resourceType = [] }: Extract<Route['gate'], { kind: 'action' }>): string[] {
  const [type] = resourceType
  return resourceType.length === 1 && typeof type === 'string' ? [toLowerCase(type)] : []
}

function listRequiredTypes(conditions: Condition[]): string[] {
  return conditions.flatMap((condition) => (condition.kind === 'of_type' ? condition.anyOf : []))
}

/** Gives the function that finds the columns which an action's key fits. */
export function indexColumns(columns: Column[]): (key: string) => Fit[] {
  const known = new Map<string, Fit[]>()
  return (key) => getOrInsert(known, key, () => columns.flatMap((column, index) => findFit(key, column, index) ?? []))
}

function findFit(key: string, column: Column, index: number): Fit | undefined {
  if (actionCovers(key, column.key)) return { index }
  if (column.key.includes('*')) return mayOverlap(key, column.key) ? { index, isPartial: true } : undefined

  // A question about `refund` on an order also matches `refund_order`.
  const start = `${column.key}_`
  if (!key.includes('*')) return key.startsWith(start) ? { index, types: [key.slice(start.length)] } : undefined
  const types = [...column.types].filter((type) => actionCovers(key, start + toActionKey(type)))
  if (types.length > 0) return { index, types }
  if (key.startsWith(start)) return { index, types: [key.slice(start.length)] }
  // An action such as `refund_order` has its type in its name. Any other may be asked for on any type.
  if (column.key.includes('_') || !mayOverlap(key, `${start}*`)) return undefined
  return { index, types: [key.slice(key.indexOf('*')).replace(WILDCARD_ACTION, '')] }
}

/** Tells whether some action fits two keys that both have a `*`. */
function mayOverlap(first: string, second: string): boolean {
  const [a, b] = [first.split('*'), second.split('*')]
  if (a.length === 1) return false
  const [startA = '', startB = '', endA = '', endB = ''] = [a[0], b[0], a.at(-1), b.at(-1)]
  return (startA.startsWith(startB) || startB.startsWith(startA)) && (endA.endsWith(endB) || endB.endsWith(endA))
}
