import type { Policy, Route } from '../../policy/model.js'
import { indexInheritance } from '../../policy/parts.js'
import type { Holder } from './holders.js'

export interface IndexedRoute {
  route: Route
  /** Two routes have the same key when they name the same methods, host and path. */
  matchKey: string
  /** Lists every role and group that passes a `roles` gate. It is empty for any other gate. */
  admitted: RoleOrGroup[]
}

export type RoleOrGroup = Pick<Holder, 'role' | 'group'>

/** Indexes a document's routes by `matchKey`, so that each can be paired with its counterpart in another document. */
export function indexRoutes(policy: Policy): Map<string, IndexedRoute> {
  const expandRoles = indexInheritance(policy)

  function listAdmitted({ gate }: Route): RoleOrGroup[] {
    if (gate.kind !== 'roles') return []
    const roles = policy.roles.filter(({ name }) => expandRoles([name]).some((role) => gate.roles.includes(role.name)))
    return roles.flatMap(({ name, groups }) => [{ role: name }, ...groups.map((group) => ({ group }))])
  }

  const routes = new Map<string, IndexedRoute>()
  for (const route of policy.routes) {
    const matchKey = JSON.stringify([route.methods?.toSorted(), route.host, route.segments])
    routes.set(matchKey, { route, matchKey, admitted: listAdmitted(route) })
  }
  return routes
}
