import { unique } from '../lib/collections.js'
import type { Position } from './diagnostics.js'
import type { Condition, Permission, Policy, Right, Role, TypePolicy } from './model.js'

/** Everything in a policy that grants actions. */
export function listGrants({ roles, typePolicies, rights }: Policy): (Permission | TypePolicy | Right)[] {
  return [...roles.flatMap(({ permissions }) => permissions), ...typePolicies, ...rights]
}

export function listConditions({ roles, typePolicies, routes }: Policy): Condition[] {
  return [
    ...roles.flatMap(({ permissions }) => permissions.flatMap(({ conditions }) => conditions)),
    ...typePolicies.flatMap(({ conditions }) => conditions),
    ...routes.flatMap(({ when }) => when),
  ]
}

/** Lists the rules of the `rego` section that conditions name, in a fixed order. */
export function listCustomRules(policy: Policy): string[] {
  const rules = listConditions(policy).flatMap((condition) => (condition.kind === 'custom' ? [condition.rule] : []))
  return unique(rules).sort()
}

/** Gives, for some role names, those roles and all that they inherit. */
export function indexInheritance({ roles }: Policy): (names: string[]) => Role[] {
  const byName = new Map(roles.map((role) => [role.name, role]))
  return (names) => {
    const reached = new Set(names)
    for (const name of reached) for (const parent of byName.get(name)?.inherits ?? []) reached.add(parent)
    return [...reached].flatMap((name) => byName.get(name) ?? [])
  }
}

/** The policies that count for a resource: those that name its id, or else those of its type. */
export function selectPolicies({ typePolicies }: Policy, type: string, id: string | undefined): TypePolicy[] {
  const listByType = typePolicies.filter(({ resourceType }) => resourceType === type)
  const ofId = listByType.filter(({ resourceId }) => resourceId === id)
  return ofId.length > 0 ? ofId : listByType.filter(({ resourceId }) => resourceId === undefined)
}

/** Where each thing that can stand in `granted_by` is written, and each route. */
export function locateGrantsAndRoutes(policy: Policy): { id: string; at: Position }[] {
  const granting = listGrants(policy).filter(({ actions }) => actions.length > 0)
  return [...granting, ...policy.routes].map(({ id, at }) => ({ id, at }))
}
