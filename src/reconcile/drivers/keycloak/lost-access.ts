import type { Change, Observed } from '../../plan.js'
import { fetchAllPages, type Realm } from './realm.js'
import { toResource } from './resources.js'

/** Finds the ids of the users who hold something that a deletion takes away. It must be called before the deletion. */
export async function findUsersLosingAccess(realm: Realm, deletion: Change, observed: Observed[]): Promise<string[]> {
  const [holder = ''] = deletion.name
  switch (deletion.kind) {
    case 'member_claim':
      return [holder]
    case 'system_user_claim':
      return [realm.getId(toResource('system_user', holder))]
    case 'group_role':
      return listGroupMembers(realm, realm.getId(toResource('group', holder)))
    case 'role':
    case 'inherits':
    case 'role_claim':
      return listRoleHolders(realm, holder, observed)
    default:
      return []
  }
}

/** Lists the members of a group and of all the groups below it. */
async function listGroupMembers(realm: Realm, groupId: string): Promise<string[]> {
  const { groups } = realm.api
  const members = await fetchAllPages((range) => groups.listMembers({ id: groupId, ...range }))
  const subgroups = await fetchAllPages((range) => groups.listSubGroups({ parentId: groupId, ...range }))
  const userIds = toIds(members)
  for (const subgroupId of toIds(subgroups)) {
    const subgroupMembers = await listGroupMembers(realm, subgroupId)
    userIds.push(...subgroupMembers)
  }
  return userIds
}

/** Lists who holds a role: directly, through a group that Postern knows of, or through a role that inherits it. */
async function listRoleHolders(realm: Realm, role: string, observed: Observed[]): Promise<string[]> {
  const userIds = new Set<string>()
  // The loop also visits the roles that it adds to this set.
  const roles = new Set([role])
  for (const name of roles) {
    const directHolders = await fetchAllPages((range) => realm.api.roles.findUsersWithRole({ name, ...range }))
    for (const id of toIds(directHolders)) userIds.add(id)

    for (const link of observed) {
      const [holder = '', heldRole] = link.name
      if (heldRole !== name) continue
      if (link.kind === 'inherits') roles.add(holder)
      if (link.kind === 'group_role') {
        const members = await listGroupMembers(realm, realm.getId(toResource('group', holder)))
        for (const id of members) userIds.add(id)
      }
    }
  }
  return [...userIds]
}

function toIds(items: { id?: string }[]): string[] {
  return items.flatMap(({ id }) => id ?? [])
}
