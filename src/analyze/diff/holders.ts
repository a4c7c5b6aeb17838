import { unique } from '../../lib/collections.js'
import { quote } from '../../policy/diagnostics.js'
import type { Policy } from '../../policy/model.js'
import { indexInheritance, selectPolicies } from '../../policy/parts.js'
import { type AtomicGrant, listRoleGrants, toAtomicGrants } from './grants.js'

/**
 * Something that grants are attached to. A question that fits several holders gets the union of their grants, so the
 * holders can be compared one by one.
 */
export interface Holder {
  who: string
  role?: string
  group?: string
  projectRole?: string
  scope?: ResourceScope
}

/** The resources that a policy by type applies to. */
interface ResourceScope {
  type: string
  id?: string
}

export interface Comparison {
  holder: Holder
  wideGrants: AtomicGrant[]
  narrowGrants: AtomicGrant[]
}

/** Yields every holder of `wide` with its grants on both sides, after aliases and inheritance. */
export function* compareHolders(wide: Policy, narrow: Policy): Generator<Comparison> {
  yield* compareRoles(wide, narrow)
  yield* compareGroups(wide, narrow)
  yield* compareResourceScopes(wide, narrow)
  yield* compareProjectRoles(wide, narrow)
}

function* compareRoles(wide: Policy, narrow: Policy): Generator<Comparison> {
  const expandWideRoles = indexInheritance(wide)
  const expandNarrowRoles = indexInheritance(narrow)
  for (const { name } of wide.roles) {
    yield {
      holder: { who: `role ${quote(name)}`, role: name },
      wideGrants: listRoleGrants(expandWideRoles([name])),
      narrowGrants: listRoleGrants(expandNarrowRoles([name])),
    }
  }
}

function* compareGroups(wide: Policy, narrow: Policy): Generator<Comparison> {
  const expandWideRoles = indexInheritance(wide)
  const expandNarrowRoles = indexInheritance(narrow)
  const groups = unique(wide.roles.flatMap((role) => role.groups))
  for (const group of groups) {
    const narrowRoles = listGroupRoles(narrow, group)
    // If the group has a role on both sides, that role's changes are listed under the role and not again here.
    const addedRoles = listGroupRoles(wide, group).filter((name) => !narrowRoles.includes(name))
    yield {
      holder: { who: `group ${quote(group)}`, group },
      wideGrants: listRoleGrants(expandWideRoles(addedRoles)),
      narrowGrants: listRoleGrants(expandNarrowRoles(narrowRoles)),
    }
  }
}

function listGroupRoles({ roles }: Policy, group: string): string[] {
  return roles.filter(({ groups }) => groups.includes(group)).map(({ name }) => name)
}

function* compareResourceScopes(wide: Policy, narrow: Policy): Generator<Comparison> {
  // The scopes of `narrow` count too: where `wide` has no policy for an id, the policies of its type apply instead.
  const scopes = new Map<string, ResourceScope>()
  for (const { resourceType, resourceId } of [...wide.typePolicies, ...narrow.typePolicies]) {
    const scope = { type: resourceType, id: resourceId }
    scopes.set(JSON.stringify(scope), scope)
  }

  for (const scope of scopes.values()) {
    const idSuffix = scope.id ? `, id ${quote(scope.id)}` : ''
    yield {
      holder: { who: `resource type ${quote(scope.type)}${idSuffix}`, scope },
      wideGrants: toAtomicGrants(selectPolicies(wide, scope.type, scope.id)),
      narrowGrants: toAtomicGrants(selectPolicies(narrow, scope.type, scope.id)),
    }
  }
}

function* compareProjectRoles(wide: Policy, narrow: Policy): Generator<Comparison> {
  for (const { name } of wide.projectRoles) {
    yield {
      holder: { who: `project role ${quote(name)}, in its project's bucket`, projectRole: name },
      wideGrants: listProjectRoleGrants(wide, name),
      narrowGrants: listProjectRoleGrants(narrow, name),
    }
  }
}

function listProjectRoleGrants({ rights, projectRoles }: Policy, roleName: string): AtomicGrant[] {
  const rightNames = projectRoles.filter(({ name }) => name === roleName).flatMap((role) => role.rights)
  return toAtomicGrants(rights.filter(({ name }) => rightNames.includes(name)))
}
