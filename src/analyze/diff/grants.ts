import { unique } from '../../lib/collections.js'
import { describeCondition, getKind } from '../../policy/conditions/kinds.js'
import { patternCovers } from '../../policy/covers.js'
import { spell } from '../../policy/describe.js'
import { type Position, quote } from '../../policy/diagnostics.js'
import type { Action, Condition, Pattern, Policy, Role } from '../../policy/model.js'
import { actionCovers } from '../../policy/names.js'
import { indexInheritance, selectPolicies } from '../../policy/parts.js'

/** One action on one pattern under some conditions. */
export interface AtomicGrant {
  action: Action
  pattern?: Pattern
  conditions: Condition[]
  at: Position
}

/** Someone who has grants. Whoever is several of these has the union, so they can be compared one by one. */
export interface Holder {
  who: string
  role?: string
  group?: string
  projectRole?: string
  scope?: { type: string; id?: string }
}

export interface Comparison {
  holder: Holder
  wide: AtomicGrant[]
  narrow: AtomicGrant[]
}

function grantsIn(
  parts: { actions: Action[]; resources?: Pattern[]; conditions?: Condition[]; at: Position }[],
): AtomicGrant[] {
  return parts.flatMap(({ actions, resources, conditions = [], at }) =>
    actions.flatMap((action) => (resources ?? [undefined]).map((pattern) => ({ action, pattern, conditions, at }))),
  )
}

export function grantsOfRoles(roles: Role[]): AtomicGrant[] {
  return grantsIn(roles.flatMap(({ permissions }) => permissions))
}

/** Every holder of `wide`, with its grants on both sides, after aliases and inheritance. */
export function* comparisons(wide: Policy, narrow: Policy): Generator<Comparison> {
  const [inWide, inNarrow] = [indexInheritance(wide), indexInheritance(narrow)]
  for (const { name } of wide.roles) {
    yield {
      holder: { who: `role ${quote(name)}`, role: name },
      wide: grantsOfRoles(inWide([name])),
      narrow: grantsOfRoles(inNarrow([name])),
    }
  }
  for (const group of unique(wide.roles.flatMap(({ groups }) => groups))) {
    const mapped = ({ roles }: Policy): string[] =>
      roles.filter(({ groups }) => groups.includes(group)).map(({ name }) => name)
    const before = mapped(narrow)
    // What a role that the group had already has gained is listed under that role.
    const added = mapped(wide).filter((name) => !before.includes(name))
    yield {
      holder: { who: `group ${quote(group)}`, group },
      wide: grantsOfRoles(inWide(added)),
      narrow: grantsOfRoles(inNarrow(before)),
    }
  }
  const scopes = [...wide.typePolicies, ...narrow.typePolicies].map(({ resourceType: type, resourceId: id }) => ({
    type,
    id,
  }))
  for (const scope of new Map(scopes.map((one) => [JSON.stringify(one), one])).values()) {
    const [ofWide = [], ofNarrow = []] = [wide, narrow].map((policy) =>
      grantsIn(selectPolicies(policy, scope.type, scope.id)),
    )
    yield {
      holder: { who: `resource type ${quote(scope.type)}${scope.id ? `, id ${quote(scope.id)}` : ''}`, scope },
      wide: ofWide,
      narrow: ofNarrow,
    }
  }
  for (const { name } of wide.projectRoles) {
    const ofRole = ({ rights, projectRoles }: Policy): AtomicGrant[] =>
      grantsIn(
        rights.filter((right) => projectRoles.some((role) => role.name === name && role.rights.includes(right.name))),
      )
    yield {
      holder: { who: `project role ${quote(name)}, in its project's bucket`, projectRole: name },
      wide: ofRole(wide),
      narrow: ofRole(narrow),
    }
  }
}

/** Gives a test of whether conditions of `narrow` hold whenever some conditions of `wide` do. */
export function implication(wide: Policy, narrow: Policy): (strong: Condition[], weak: Condition[]) => boolean {
  const documents = { ofCondition: narrow, ofStronger: wide }
  const isImplied = (condition: Condition, strong: Condition[]): boolean =>
    strong.some((stronger) => getKind(condition).isImpliedBy(condition, stronger, documents))
  return (strong, weak) => weak.every((condition) => isImplied(condition, strong))
}

/** The grants of `wide` that no single one of `narrow` is known to cover. */
export function uncovered({ wide, narrow }: Comparison, implies: ReturnType<typeof implication>): AtomicGrant[] {
  const keyOf = ({ action, pattern, conditions }: AtomicGrant): string =>
    JSON.stringify([action.key, pattern, conditions])
  const same = new Map(narrow.map((grant) => [keyOf(grant), grant]))
  const covers = (other: AtomicGrant | undefined, { action, pattern, conditions }: AtomicGrant): boolean =>
    other !== undefined &&
    actionCovers(other.action.key, action.key) &&
    (!other.pattern || (pattern !== undefined && patternCovers(other.pattern, pattern))) &&
    implies(conditions, other.conditions)
  const distinct = new Map(wide.map((grant) => [keyOf(grant), grant]))
  return [...distinct]
    .filter(([key, grant]) => !covers(same.get(key), grant) && !narrow.some((other) => covers(other, grant)))
    .map(([, grant]) => grant)
}

/** On what, and under which conditions. */
export function describeLimits({ pattern, conditions }: AtomicGrant): string {
  const where = pattern ? quote(spell(pattern)) : 'any resource'
  return conditions.length > 0 ? `${where}, if ${conditions.map(describeCondition).join(' and ')}` : where
}
