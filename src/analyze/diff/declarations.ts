import { isSame } from '../../policy/covers.js'
import { quote } from '../../policy/diagnostics.js'
import type { Policy, Right, TypePolicy } from '../../policy/model.js'
import { selectPolicies } from '../../policy/parts.js'
import type { Excess } from './change.js'

// Some access shows in no decision: other services read a right from its claim, Postern's own routes let the holders of
// some rights manage a project, and a signed authorization is good for as long as it lasts.

export function findDeclaredExcess(wide: Policy, narrow: Policy): Excess[] {
  return [...findAddedRights(wide, narrow), ...findLongerDurations(wide, narrow)]
}

function findAddedRights(wide: Policy, narrow: Policy): Excess[] {
  return wide.projectRoles.flatMap(({ name, at }) => {
    const narrowRights = listRights(narrow, name)
    const added = listRights(wide, name).filter((right) => !narrowRights.some((other) => isSameRight(right, other)))
    return added.map((right) => ({
      who: `project role ${quote(name)}`,
      what: `the right ${quote(right.name)}, as ${quote(right.claimValue)} in the claim ${quote(right.claimKey)}`,
      declared: true as const,
      ...at,
    }))
  })
}

function listRights({ rights, projectRoles }: Policy, roleName: string): Right[] {
  const names = projectRoles.find(({ name }) => name === roleName)?.rights ?? []
  return rights.filter(({ name }) => names.includes(name))
}

function isSameRight(a: Right, b: Right): boolean {
  return a.name === b.name && a.claimKey === b.claimKey && a.claimValue === b.claimValue
}

/** An authorization lasts as long as the shortest policy that holds. A policy whose conditions changed is listed anyway. */
function findLongerDurations(wide: Policy, narrow: Policy): Excess[] {
  const narrowDurations = indexDurations(narrow)
  const wideDurations = indexDurations(wide)
  return [...wideDurations].flatMap(([key, { resourceType, resourceId, conditions, duration, at }]) => {
    const counterpart = narrowDurations.get(key) ?? findCounterpart(narrow, resourceType, resourceId, conditions)
    if (!counterpart || counterpart.duration >= duration) return []
    const what = `signed authorizations that last ${duration} seconds, and not ${counterpart.duration}`
    return { who: `resource type ${quote(resourceType)}`, what, declared: true as const, ...at }
  })
}

/** Indexes the policies by what they apply to and when they hold, and keeps the shortest of each. */
function indexDurations({ typePolicies }: Policy): Map<string, TypePolicy> {
  const shortest = new Map<string, TypePolicy>()
  for (const policy of typePolicies) {
    const key = JSON.stringify([policy.resourceType, policy.resourceId, policy.conditions])
    if (policy.duration < (shortest.get(key)?.duration ?? Infinity)) shortest.set(key, policy)
  }
  return shortest
}

/** A policy for one id may have taken over from the policies of its whole type. */
function findCounterpart(
  policy: Policy,
  type: string,
  id: string | undefined,
  conditions: unknown,
): TypePolicy | undefined {
  return selectPolicies(policy, type, id).find((other) => isSame(other.conditions, conditions))
}
