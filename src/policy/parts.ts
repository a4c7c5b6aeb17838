import { getOrInsert, toList, unique } from '../lib/collections.js'
import { getMember } from '../lib/json.js'
import type { Position } from './diagnostics.js'
import { isText } from './expression/values.js'
import type { Action, Condition, DenyRule, Permission, Policy, Right, Role, TypePolicy } from './model.js'
import { toGroupName } from './names.js'

/** Lists the permissions of all roles. */
export function listPermissions({ roles }: Policy): Permission[] {
  return roles.flatMap(({ permissions }) => permissions)
}

/** Lists the grants that allow actions, which is all of them but the routes. */
export function listGrants(policy: Policy): (Permission | TypePolicy | Right)[] {
  return [...listPermissions(policy), ...policy.typePolicies, ...policy.rights]
}

/** Lists the actions that routes name. Those of the s3 preset are not among them. */
export function listRoutedActions({ routes }: Policy): Action[] {
  return routes.flatMap(({ gate }) => (gate.kind === 'action' ? gate.action : []))
}

export function listDenyConditions(rule: DenyRule): Condition[] {
  return [...toList(rule.if), ...toList(rule.unless)]
}

/** Lists the conditions of all grants and routes. */
export function listConditions(policy: Policy): Condition[] {
  return [
    ...listPermissions(policy).flatMap(({ conditions }) => conditions),
    ...policy.typePolicies.flatMap(({ conditions }) => conditions),
    ...policy.routes.flatMap(({ when }) => when),
  ]
}

/** Lists the rules of the `rego` section that conditions name, in a fixed order. */
export function listCustomRules(policy: Policy): string[] {
  const customConditions = listConditions(policy).filter((condition) => condition.kind === 'custom')
  const rules = customConditions.map(({ rule }) => rule)
  return unique(rules).sort()
}

/** Returns a function that gives, for some role names, those roles and all that they inherit. */
export function indexInheritance({ roles }: Policy): (names: string[]) => Role[] {
  const rolesByName = new Map(roles.map((role) => [role.name, role]))
  return (names) => {
    const reachedRoles: Role[] = []
    // Iterating over a set also visits what is added to it meanwhile, so this reaches every ancestor once.
    const reachedNames = new Set(names)
    for (const name of reachedNames) {
      const role = rolesByName.get(name)
      if (!role) continue
      reachedRoles.push(role)
      for (const parent of role.inherits) reachedNames.add(parent)
    }
    return reachedRoles
  }
}

export interface HeldRoles {
  /** Lists the roles that a subject has by name or by a group, and all that those inherit. */
  listHeldRoles(subject: unknown): Role[]
  mapsGroups: boolean
}

export function indexHeldRoles(policy: Policy): HeldRoles {
  const expandRoles = indexInheritance(policy)
  const rolesByGroup = new Map<string, string[]>()
  for (const { name, groups } of policy.roles) {
    for (const group of groups) getOrInsert(rolesByGroup, group, () => []).push(name)
  }
  const listHeldRoles = (subject: unknown): Role[] => {
    const listNames = (key: string): string[] => {
      const list = getMember(subject, key)
      return Array.isArray(list) ? list.filter(isText) : []
    }
    const ofGroups = listNames('groups').flatMap((group) => rolesByGroup.get(toGroupName(group)) ?? [])
    return expandRoles([...listNames('roles'), ...ofGroups])
  }
  return { listHeldRoles, mapsGroups: rolesByGroup.size > 0 }
}

/** Selects the policies that apply to a resource: those that name its id, or else those for its whole type. */
export function selectPolicies({ typePolicies }: Policy, type: string, id: string | undefined): TypePolicy[] {
  const sameType = typePolicies.filter(({ resourceType }) => resourceType === type)
  const sameId = sameType.filter(({ resourceId }) => resourceId === id)
  if (sameId.length > 0) return sameId
  return sameType.filter(({ resourceId }) => resourceId === undefined)
}

/** Gives the id and the position of every route, and of every other grant that has an action. */
export function locateGrantsAndRoutes(policy: Policy): { id: string; at: Position }[] {
  const grants = listGrants(policy).filter(({ actions }) => actions.length > 0)
  return [...grants, ...policy.routes].map(({ id, at }) => ({ id, at }))
}
