import type { Change, Resource } from '../../plan.js'
import { GROUPS, OWNER } from './monitor.js'
import type { Realm } from './realm.js'
import { claimClientId, resource } from './wanted.js'

type Updater = (realm: Realm, change: Change, name: [string, string, string]) => Promise<unknown>

const roleRef = (realm: Realm, one: Resource): { id: string; name: string }[] => [
  { id: realm.idOf(one), name: one.name.at(-1) ?? '' },
]

const composite =
  (child: (name: string[]) => Resource): Updater =>
  (realm, { action }, [parent, ...rest]) => {
    const [id, roles] = [realm.idOf(resource('role', parent)), roleRef(realm, child(rest))]
    return action === 'delete'
      ? realm.api.roles.delCompositeRoles({ id }, roles)
      : realm.api.roles.createComposite({ roleId: id }, roles)
  }

const userClaim =
  (kind: string): Updater =>
  (realm, { action }, [user, claim, entry]) => {
    const mapping = {
      id: realm.idOf(resource(kind, user)),
      clientUniqueId: realm.idOf(resource('claim', claim)),
      roles: roleRef(realm, resource('claim_entry', claim, entry)),
    }
    return action === 'delete'
      ? realm.api.users.delClientRoleMappings(mapping)
      : realm.api.users.addClientRoleMappings(mapping)
  }

const UPDATERS: Record<string, Updater> = {
  async claim(realm, change, [claim]) {
    const { api, owner } = realm
    const client = {
      clientId: claimClientId(claim, owner),
      description: 'Its roles are the entries of one claim.',
      attributes: { [OWNER]: owner },
      bearerOnly: true,
      standardFlowEnabled: false,
    }
    if (change.action === 'create') return realm.note(change, (await api.clients.create(client)).id)
    return change.action === 'delete'
      ? api.clients.del({ id: realm.idOf(change) })
      : api.clients.update({ id: realm.idOf(change) }, client)
  },
  mapper(realm, change, [client, claim]) {
    const { clients } = realm.api
    const id = realm.idOf(resource('client', client))
    const mapper = {
      name: claimClientId(claim, realm.owner),
      protocol: 'openid-connect',
      protocolMapper: 'oidc-usermodel-client-role-mapper',
      config: change.spec as object,
    }
    if (change.action === 'create') return clients.addProtocolMapper({ id }, mapper)
    const mapperId = realm.idOf(change)
    return change.action === 'delete'
      ? clients.delProtocolMapper({ id, mapperId })
      : clients.updateProtocolMapper({ id, mapperId }, { ...mapper, id: mapperId })
  },
  async claim_entry(realm, change, [claim, name]) {
    const { api } = realm
    if (change.action === 'delete') return api.roles.delById({ id: realm.idOf(change) })
    const id = realm.idOf(resource('claim', claim))
    await api.clients.createRole({ id, name })
    return realm.note(change, (await api.clients.findRole({ id, roleName: name }))?.id)
  },
  async role(realm, change, [name]) {
    const { roles } = realm.api
    if (change.action === 'delete') return roles.delById({ id: realm.idOf(change) })
    const attributes = { [OWNER]: [realm.owner], [GROUPS]: (change.spec as { groups: string[] }).groups }
    if (change.action === 'create') {
      await roles.create({ name, attributes })
      return realm.note(change, (await roles.findOneByName({ name }))?.id)
    }
    // An update replaces the description and every attribute, so the ones that are there go back in.
    const id = realm.idOf(change)
    const earlier = await roles.findOneById({ id })
    return roles.updateById(
      { id },
      { name, description: earlier?.description, attributes: { ...earlier?.attributes, ...attributes } },
    )
  },
  async system_user(realm, change, [username]) {
    const { users } = realm.api
    const user = {
      username,
      email: username + realm.systemDomain,
      emailVerified: true,
      firstName: username,
      lastName: 'System',
      enabled: true,
    }
    if (change.action === 'create') return realm.note(change, (await users.create(user)).id)
    return change.action === 'delete'
      ? users.del({ id: realm.idOf(change) })
      : users.update({ id: realm.idOf(change) }, user)
  },
  inherits: composite(([name = '']) => resource('role', name)),
  role_claim: composite((name) => resource('claim_entry', ...name)),
  async group_role(realm, { action }, [path, role]) {
    const mapping = {
      id: (await realm.group(path, { create: action !== 'delete' })) ?? '',
      roles: roleRef(realm, resource('role', role)),
    }
    return action === 'delete'
      ? realm.api.groups.delRealmRoleMappings(mapping)
      : realm.api.groups.addRealmRoleMappings(mapping)
  },
  member_claim: userClaim('user'),
  system_user_claim: userClaim('system_user'),
}

export async function updateRealm(realm: Realm, change: Change): Promise<void> {
  await UPDATERS[change.kind]?.(realm, change, change.name as [string, string, string])
}
