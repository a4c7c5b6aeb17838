import { describeCondition, getKind } from '../../policy/conditions/kinds.js'
import { patternCovers } from '../../policy/covers.js'
import { spell } from '../../policy/describe.js'
import { type Position, quote } from '../../policy/diagnostics.js'
import type { Action, Condition, Pattern, Policy, Role } from '../../policy/model.js'
import { actionCovers } from '../../policy/names.js'

/** The smallest part of a grant: one action on one pattern, under some conditions. */
export interface AtomicGrant {
  action: Action
  /** Without a pattern, the grant applies to any resource. */
  pattern?: Pattern
  conditions: Condition[]
  at: Position
}

/** The fields that a permission, a policy by type and a right have in common. */
interface Grant {
  actions: Action[]
  resources?: Pattern[]
  conditions?: Condition[]
  at: Position
}

/** Tells whether the conditions of the narrow side are known to hold whenever those of the wide side do. */
export type ImplicationTest = (wideConditions: Condition[], narrowConditions: Condition[]) => boolean

export function toAtomicGrants(grants: Grant[]): AtomicGrant[] {
  return grants.flatMap(({ actions, resources, conditions = [], at }) => {
    const patterns = resources ?? [undefined]
    return actions.flatMap((action) => patterns.map((pattern) => ({ action, pattern, conditions, at })))
  })
}

/** Lists the atomic grants of these roles' own permissions. It does not follow inheritance. */
export function listRoleGrants(roles: Role[]): AtomicGrant[] {
  return toAtomicGrants(roles.flatMap(({ permissions }) => permissions))
}

export function createImplicationTest(wide: Policy, narrow: Policy): ImplicationTest {
  const documents = { ofCondition: narrow, ofStronger: wide }
  const isImplied = (condition: Condition, wideConditions: Condition[]): boolean =>
    wideConditions.some((stronger) => getKind(condition).isImpliedBy(condition, stronger, documents))
  return (wideConditions, narrowConditions) =>
    narrowConditions.every((condition) => isImplied(condition, wideConditions))
}

/** Finds the grants of the wide side that no single grant of the narrow side is known to cover. */
export function findUncoveredGrants(
  wideGrants: AtomicGrant[],
  narrowGrants: AtomicGrant[],
  implies: ImplicationTest,
): AtomicGrant[] {
  const narrowByKey = indexGrants(narrowGrants)
  const uncovered: AtomicGrant[] = []
  for (const [key, grant] of indexGrants(wideGrants)) {
    // Most grants are the same on both sides, so trying the identical one first saves a scan.
    const identical = narrowByKey.get(key)
    if (identical && isCoveredBy(grant, identical, implies)) continue
    const isCovered = narrowGrants.some((other) => isCoveredBy(grant, other, implies))
    if (!isCovered) uncovered.push(grant)
  }
  return uncovered
}

/** Indexes grants by their content, so that grants that differ only in their position count once. */
function indexGrants(grants: AtomicGrant[]): Map<string, AtomicGrant> {
  const byKey = new Map<string, AtomicGrant>()
  for (const grant of grants) {
    const key = JSON.stringify([grant.action.key, grant.pattern, grant.conditions])
    byKey.set(key, grant)
  }
  return byKey
}

function isCoveredBy(grant: AtomicGrant, other: AtomicGrant, implies: ImplicationTest): boolean {
  if (!actionCovers(other.action.key, grant.action.key)) return false
  if (other.pattern) {
    const isPatternCovered = grant.pattern !== undefined && patternCovers(other.pattern, grant.pattern)
    if (!isPatternCovered) return false
  }
  return implies(grant.conditions, other.conditions)
}

/** Says to which resources a grant applies, and under which conditions. */
export function describeLimits({ pattern, conditions }: AtomicGrant): string {
  const resources = pattern ? quote(spell(pattern)) : 'any resource'
  return appendConditions(resources, conditions)
}

/** Adds ", if … and …" to a description, unless there are no conditions. */
export function appendConditions(description: string, conditions: Condition[]): string {
  if (conditions.length === 0) return description
  return `${description}, if ${conditions.map(describeCondition).join(' and ')}`
}
