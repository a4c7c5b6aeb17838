import type { Change, Observed } from '../../plan.js'
import { fetchAllPages, type Realm } from './realm.js'
import { resource } from './wanted.js'

/** The ids of the users who hold something that a deletion takes away. It must be asked before the deletion. */
export async function findUsersLosingAccess(
  realm: Realm,
  { kind, name: [first = ''] }: Change,
  observed: Observed[],
): Promise<string[]> {
  const { groups, roles } = realm.api
  const ids = (users: { id?: string }[]): string[] => users.flatMap(({ id }) => id ?? [])

  async function inGroup(id: string): Promise<string[]> {
    const users = ids(await fetchAllPages((range) => groups.listMembers({ id, ...range })))
    for (const child of ids(await fetchAllPages((range) => groups.listSubGroups({ parentId: id, ...range }))))
      users.push(...(await inGroup(child)))
    return users
  }

  /** Directly, through a group that Postern knows of, or through a role that inherits it. */
  async function holders(role: string): Promise<string[]> {
    const users = new Set<string>()
    const reached = new Set([role])
    for (const name of reached) {
      for (const user of ids(await fetchAllPages((range) => roles.findUsersWithRole({ name, ...range }))))
        users.add(user)
      for (const {
        kind: linkKind,
        name: [holder = '', held],
      } of observed) {
        if (held === name && linkKind === 'inherits') reached.add(holder)
        if (held === name && linkKind === 'group_role')
          for (const user of await inGroup(realm.idOf(resource('group', holder)))) users.add(user)
      }
    }
    return [...users]
  }

  if (kind === 'member_claim') return [first]
  if (kind === 'system_user_claim') return [realm.idOf(resource('system_user', first))]
  if (kind === 'group_role') return inGroup(realm.idOf(resource('group', first)))
  return ['role', 'inherits', 'role_claim'].includes(kind) ? holders(first) : []
}
