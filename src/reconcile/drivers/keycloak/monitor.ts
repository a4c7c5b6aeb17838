import { unique } from '../../../lib/collections.js'
import { formatAddress, type Observation, type Observed, type Resource, type Wanted } from '../../plan.js'
import { fetchAllPages, forEach, type Realm } from './realm.js'
import { claimClientId, mapperConfig, resource } from './wanted.js'

/** Attributes of what Postern has made. The second lists the groups that it has mapped to a role. */
export const OWNER = 'postern.owner'
export const GROUPS = 'postern.groups'

type Found = (resource: Resource, id: string | undefined, owned: boolean, spec?: unknown) => void

/** Reads what Postern has made in a realm, and whatever else bears a name that it wants. */
export async function monitorRealm(realm: Realm, wanted: Wanted[]): Promise<Observation> {
  const resources: Observed[] = []
  const found: Found = (one, id, owned, spec) => {
    realm.note(one, id)
    resources.push({ ...one, owned, spec })
  }
  const systemUsers = await readSystemUsers(realm, wanted, found)
  const entries = await readClaims(realm, systemUsers, found)
  await readRoles(realm, wanted, entries, found)
  const required = new Map(wanted.flatMap(({ requires = [] }) => requires).map((one) => [formatAddress(one), one]))
  const outside = [...required.values()].filter(({ kind }) => kind === 'user' || kind === 'client')
  await forEach(
    outside.filter((one) => one.kind === 'user' && !realm.knows(one)),
    async (user) => {
      realm.note(user, (await realm.api.users.findOne({ id: user.name[0] ?? '' }))?.id)
    },
  )
  return { resources, absent: outside.filter((one) => !realm.knows(one)) }
}

/** Gives the names of Postern's own, by their ids. */
async function readSystemUsers(realm: Realm, wanted: Wanted[], found: Found): Promise<Map<string | undefined, string>> {
  const own = new Map<string | undefined, string>()
  const names = new Set(wanted.flatMap(({ kind, name }) => (kind === 'system_user' ? name : [])))
  for (const { id, username = '', email } of await fetchAllPages((range) =>
    realm.api.users.find({ username: '-system-user', ...range }),
  )) {
    const owned = email === username + realm.systemDomain
    if (owned) own.set(id, username)
    if (owned || names.has(username)) found(resource('system_user', username), id, owned, {})
  }
  return own
}

/** Gives the claim entries by the ids of their roles. */
async function readClaims(
  realm: Realm,
  systemUsers: Map<string | undefined, string>,
  found: Found,
): Promise<Map<string | undefined, Resource>> {
  const { api, owner } = realm
  const prefix = claimClientId('', owner)
  const entries = new Map<string | undefined, Resource>()
  for (const { id = '', clientId = '', attributes, protocolMappers = [] } of await fetchAllPages((range) =>
    api.clients.find(range),
  )) {
    realm.note(resource('client', clientId), id)
    for (const { id: mapperId, name = '', config = {} } of protocolMappers.filter((mapper) =>
      mapper.name?.startsWith(prefix),
    )) {
      const claim = name.slice(prefix.length)
      const spec = Object.fromEntries(Object.keys(mapperConfig(claim, owner)).map((key) => [key, config[key]]))
      found(resource('mapper', clientId, claim), mapperId, true, spec)
    }
    if (!clientId.startsWith(prefix)) continue
    const [claim, owned] = [clientId.slice(prefix.length), attributes?.[OWNER] === owner]
    found(resource('claim', claim), id, owned, {})
    await forEach(owned ? await api.clients.listRoles({ id }) : [], async ({ id: roleId, name = '' }) => {
      const entry = resource('claim_entry', claim, name)
      entries.set(roleId, entry)
      found(entry, roleId, true, {})
      for (const { id: user = '' } of await fetchAllPages((range) =>
        api.clients.findUsersWithRole({ id, roleName: name, ...range }),
      )) {
        const systemUser = systemUsers.get(user)
        realm.note(resource('user', user), user)
        found(
          resource(systemUser ? 'system_user_claim' : 'member_claim', systemUser ?? user, claim, name),
          undefined,
          true,
        )
      }
    })
  }
  return entries
}

/** A link is Postern's only when both of its ends are. */
async function readRoles(
  realm: Realm,
  wanted: Wanted[],
  entries: Map<string | undefined, Resource>,
  found: Found,
): Promise<void> {
  const { api, owner } = realm
  const all = await fetchAllPages((range) => api.roles.find({ briefRepresentation: false, ...range }))
  const own = new Map(
    all.filter(({ attributes }) => attributes?.[OWNER]?.includes(owner)).map((role) => [role.id, role]),
  )
  const groupsOf = (id: string | undefined): string[] => own.get(id)?.attributes?.[GROUPS] ?? []
  for (const { id, name = '' } of all)
    found(resource('role', name), id, own.has(id), { groups: groupsOf(id).toSorted() })
  await forEach(
    [...own.values()].filter(({ composite }) => composite),
    async ({ id = '', name = '' }) => {
      for (const child of await fetchAllPages((range) => api.roles.getCompositeRoles({ id, ...range }))) {
        const entry = entries.get(child.id)
        if (entry) found(resource('role_claim', name, ...entry.name), undefined, true)
        else if (own.has(child.id)) found(resource('inherits', name, child.name ?? ''), undefined, true)
      }
    },
  )
  const paths = unique([
    ...[...own.keys()].flatMap(groupsOf),
    ...wanted.flatMap(({ kind, name }) => (kind === 'group_role' ? name.slice(0, 1) : [])),
  ])
  await forEach(paths, async (path) => {
    const id = await realm.group(path)
    realm.note(resource('group', path), id)
    for (const role of id ? await api.groups.listRealmRoleMappings({ id }) : []) {
      found(resource('group_role', path, role.name ?? ''), undefined, groupsOf(role.id).includes(path))
    }
  })
}
