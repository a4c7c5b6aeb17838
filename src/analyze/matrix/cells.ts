import { getOrInsert } from '../../lib/collections.js'
import { forEachInTurns } from '../../lib/turns.js'
import { listJoinedActions } from '../../policy/deny-actions.js'
import { describeDenyRule, joinAlternatives } from '../../policy/describe.js'
import { type Position, quote } from '../../policy/diagnostics.js'
import type { DenyRule, Pattern, Permission, Policy, Right, TypePolicy } from '../../policy/model.js'
import { toActionKey } from '../../policy/names.js'
import { indexInheritance } from '../../policy/parts.js'
import { isAnyRun } from '../../policy/pattern.js'
import { appendConditions, describeLimits } from '../diff/grant-parts.js'
import { type Fit, indexColumns, listColumns } from './columns.js'

export interface Matrix {
  actions: string[]
  rows: Row[]
  truncated: boolean
}

export interface Row {
  /** The row without a role has the grants that need none. */
  role?: string
  /** There is one cell for each action, in their order. */
  cells: Cell[]
}

export interface Cell {
  /** `allowed` and `denied` hold for every resource. `limited` depends on the resource, a condition or a deny rule. */
  access: 'none' | 'allowed' | 'limited' | 'denied'
  grants: Mark[]
  denials: (Mark & { name: string })[]
  /** This many more grants and rules fit than are listed. */
  unlisted: number
}

export interface Mark extends Position {
  on: string
  /** Whether it applies to every resource, with no condition. */
  certain: boolean
}

type Grant = Permission | TypePolicy | Right
type FindFits = (key: string) => Fit[]

const MAX_ROWS = 100
const MAX_COLUMNS = 100
const MAX_MARKS = 10

/** Says what the holder of each role may do. Only the roles and actions whose names contain the given texts are listed. */
export async function buildCells(model: Policy, narrowing: { role: string; action: string }): Promise<Matrix> {
  const allColumns = (await listColumns(model)).filter(({ key }) => key.includes(toActionKey(narrowing.action)))
  const allRoles = model.roles.filter(({ name }) => name.toLowerCase().includes(narrowing.role.toLowerCase()))
  const columns = allColumns.slice(0, MAX_COLUMNS)
  const findFits = indexColumns(columns)
  const inherit = indexInheritance(model)

  const buildRow = async (role: string | undefined, heldRoles: string[], grants: Grant[]): Promise<Row> => {
    const cells = columns.map((): Cell => ({ access: 'none', grants: [], denials: [], unlisted: 0 }))
    await forEachInTurns(grants, (grant) => markGrant(grant, cells, findFits))
    await forEachInTurns(model.denyRules, (rule) => {
      const applies = rule.roles?.some((name) => heldRoles.includes(name)) ?? true
      if (applies) markDenial(rule, cells, findFits)
    })
    return { role, cells }
  }

  const rows: Row[] = []
  for (const { name } of allRoles.slice(0, MAX_ROWS)) {
    const held = inherit([name])
    const heldNames = held.map((role) => role.name)
    rows.push(
      await buildRow(
        name,
        heldNames,
        held.flatMap(({ permissions }) => permissions),
      ),
    )
  }
  const withoutRole = [...model.typePolicies, ...model.rights.filter(({ actions }) => actions.length > 0)]
  if (withoutRole.length > 0) rows.push(await buildRow(undefined, [], withoutRole))
  const truncated = allColumns.length > MAX_COLUMNS || allRoles.length > MAX_ROWS
  return { actions: columns.map(({ spelled }) => spelled), rows, truncated }
}

function markGrant(grant: Grant, cells: Cell[], findFits: FindFits): void {
  const isUnlimited =
    !('resourceType' in grant || 'claimKey' in grant) && grant.conditions.length === 0 && coversAll(grant.resources)
  for (const [index, fits] of groupByColumn(grant.actions.flatMap(({ key }) => findFits(key)))) {
    const cell = cells[index]
    if (!cell) continue
    const certain = isUnlimited && fits.some(isWhole)
    if (certain) cell.access = 'allowed'
    else if (cell.access === 'none') cell.access = 'limited'
    if (cell.grants.length === MAX_MARKS) cell.unlisted++
    else cell.grants.push({ on: describeGrant(grant) + describeFits(fits), certain, ...grant.at })
  }
}

function markDenial(rule: DenyRule, cells: Cell[], findFits: FindFits): void {
  const { actions, types, resources, match, host } = rule
  const hasLimits = !coversAll(resources) || Boolean(match ?? host ?? rule.if ?? rule.unless)
  const ownFits = (actions?.map(({ key }) => key) ?? ['*']).flatMap(findFits)
  // `action: refund, type: order` also fits the action `refund_order`, whatever its resource's type.
  const joinedFits = listJoinedActions(rule).flatMap(findFits)
  const wholeColumns = new Set((types ? joinedFits : ownFits).filter(isWhole).map(({ index }) => index))

  for (const [index, fits] of groupByColumn([...ownFits, ...joinedFits])) {
    const cell = cells[index]
    // A rule for a role matters in an empty cell too, since it takes away what the subject's other roles give.
    if (!cell || (cell.access === 'none' && !rule.roles)) continue
    const certain = !hasLimits && wholeColumns.has(index)
    if (certain) cell.access = 'denied'
    else if (cell.access === 'allowed') cell.access = 'limited'
    const on = describeDenyRule({ ...rule, roles: undefined, actions: undefined }) + describeFits(fits)
    if (cell.denials.length === MAX_MARKS) cell.unlisted++
    else cell.denials.push({ name: rule.name, on, certain, ...rule.at })
  }
}

function groupByColumn(fits: Fit[]): Map<number, Fit[]> {
  const groups = new Map<number, Fit[]>()
  for (const fit of fits) getOrInsert(groups, fit.index, () => []).push(fit)
  return groups
}

function isWhole({ types, isPartial }: Fit): boolean {
  return !types && !isPartial
}

function coversAll(patterns: Pattern[] | undefined): boolean {
  return patterns?.some((pattern) => pattern.length > 0 && pattern.every(isAnyRun)) ?? true
}

function describeGrant(grant: Grant): string {
  if ('claimKey' in grant) return `a project's own bucket, with the right ${quote(grant.name)}`
  if (!('resourceType' in grant))
    return describeLimits(coversAll(grant.resources) ? { ...grant, resources: undefined } : grant)
  const resource = grant.resourceId === undefined ? 'a resource' : quote(grant.resourceId)
  return appendConditions(`${resource} of the type ${quote(grant.resourceType)}`, grant.conditions)
}

function describeFits(fits: Fit[]): string {
  if (fits.some(isWhole)) return ''
  const types = fits.flatMap((fit) => fit.types ?? [])
  return types.length > 0
    ? `, only on the type ${joinAlternatives([...new Set(types)])}`
    : ', for some of these actions'
}
