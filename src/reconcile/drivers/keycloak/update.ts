import type { Change, Resource } from '../../plan.js'
import type { Realm } from './realm.js'
import { GROUPS_ATTRIBUTE, type ManagedKind, nameClaimClient, OWNER_ATTRIBUTE, toResource } from './resources.js'

type Updater = (realm: Realm, change: Change) => Promise<void>

const UPDATERS: Record<string, Updater> = {
  claim: updateClaim,
  mapper: updateMapper,
  claim_entry: updateClaimEntry,
  role: updateRole,
  system_user: updateSystemUser,
  inherits: (realm, change) => updateCompositeRole(realm, change, 'role'),
  role_claim: (realm, change) => updateCompositeRole(realm, change, 'claim_entry'),
  group_role: updateGroupRole,
  member_claim: (realm, change) => updateUserClaim(realm, change, 'user'),
  system_user_claim: (realm, change) => updateUserClaim(realm, change, 'system_user'),
} satisfies Record<ManagedKind, Updater>

/** Applies one change. The realm remembers the id of what is created, because later changes refer to it. */
export async function updateRealm(realm: Realm, change: Change): Promise<void> {
  await UPDATERS[change.kind]?.(realm, change)
}

async function updateClaim(realm: Realm, change: Change): Promise<void> {
  const { clients } = realm.api
  const [claim = ''] = change.name
  const client = {
    clientId: nameClaimClient(claim, realm.owner),
    description: 'Its roles are the entries of one claim.',
    attributes: { [OWNER_ATTRIBUTE]: realm.owner },
    bearerOnly: true,
    standardFlowEnabled: false,
  }
  if (change.action === 'create') {
    const created = await clients.create(client)
    realm.rememberId(change, created.id)
  } else if (change.action === 'delete') {
    await clients.del({ id: realm.getId(change) })
  } else {
    await clients.update({ id: realm.getId(change) }, client)
  }
}

async function updateMapper(realm: Realm, change: Change): Promise<void> {
  const { clients } = realm.api
  const [client = '', claim = ''] = change.name
  const id = realm.getId(toResource('client', client))
  const mapper = {
    name: nameClaimClient(claim, realm.owner),
    protocol: 'openid-connect',
    protocolMapper: 'oidc-usermodel-client-role-mapper',
    config: change.spec as object,
  }
  if (change.action === 'create') {
    await clients.addProtocolMapper({ id }, mapper)
  } else if (change.action === 'delete') {
    await clients.delProtocolMapper({ id, mapperId: realm.getId(change) })
  } else {
    const mapperId = realm.getId(change)
    await clients.updateProtocolMapper({ id, mapperId }, { ...mapper, id: mapperId })
  }
}

async function updateClaimEntry(realm: Realm, change: Change): Promise<void> {
  const { clients, roles } = realm.api
  if (change.action === 'delete') {
    await roles.delById({ id: realm.getId(change) })
    return
  }
  const [claim = '', entry = ''] = change.name
  const id = realm.getId(toResource('claim', claim))
  await clients.createRole({ id, name: entry })
  const created = await clients.findRole({ id, roleName: entry })
  realm.rememberId(change, created?.id)
}

async function updateRole(realm: Realm, change: Change): Promise<void> {
  const { roles } = realm.api
  if (change.action === 'delete') {
    await roles.delById({ id: realm.getId(change) })
    return
  }

  const [name = ''] = change.name
  const { groups } = change.spec as { groups: string[] }
  const attributes = { [OWNER_ATTRIBUTE]: [realm.owner], [GROUPS_ATTRIBUTE]: groups }
  if (change.action === 'create') {
    await roles.create({ name, attributes })
    const created = await roles.findOneByName({ name })
    realm.rememberId(change, created?.id)
    return
  }

  // An update replaces the description and every attribute, so the ones that are there go back in.
  const id = realm.getId(change)
  const earlier = await roles.findOneById({ id })
  const updated = { name, description: earlier?.description, attributes: { ...earlier?.attributes, ...attributes } }
  await roles.updateById({ id }, updated)
}

async function updateSystemUser(realm: Realm, change: Change): Promise<void> {
  const { users } = realm.api
  const [username = ''] = change.name
  const user = {
    username,
    email: username + realm.systemUserEmailSuffix,
    emailVerified: true,
    firstName: username,
    lastName: 'System',
    enabled: true,
  }
  if (change.action === 'create') {
    const created = await users.create(user)
    realm.rememberId(change, created.id)
  } else if (change.action === 'delete') {
    await users.del({ id: realm.getId(change) })
  } else {
    await users.update({ id: realm.getId(change) }, user)
  }
}

/** Gives a role another role or a claim entry, or takes it away. Keycloak calls such a role a composite. */
async function updateCompositeRole(realm: Realm, change: Change, childKind: 'role' | 'claim_entry'): Promise<void> {
  const { roles } = realm.api
  const [parent = '', ...childName] = change.name
  const id = realm.getId(toResource('role', parent))
  const child = toRoleReference(realm, toResource(childKind, ...childName))
  if (change.action === 'delete') await roles.delCompositeRoles({ id }, [child])
  else await roles.createComposite({ roleId: id }, [child])
}

async function updateGroupRole(realm: Realm, change: Change): Promise<void> {
  const { groups } = realm.api
  const [path = '', role = ''] = change.name
  const groupId = await realm.resolveGroupId(path, { create: change.action !== 'delete' })
  const mapping = { id: groupId ?? '', roles: [toRoleReference(realm, toResource('role', role))] }
  if (change.action === 'delete') await groups.delRealmRoleMappings(mapping)
  else await groups.addRealmRoleMappings(mapping)
}

async function updateUserClaim(realm: Realm, change: Change, userKind: 'user' | 'system_user'): Promise<void> {
  const { users } = realm.api
  const [user = '', claim = '', entry = ''] = change.name
  const mapping = {
    id: realm.getId(toResource(userKind, user)),
    clientUniqueId: realm.getId(toResource('claim', claim)),
    roles: [toRoleReference(realm, toResource('claim_entry', claim, entry))],
  }
  if (change.action === 'delete') await users.delClientRoleMappings(mapping)
  else await users.addClientRoleMappings(mapping)
}

/** Refers to a role or a claim entry in the form that Keycloak's role mappings take. */
function toRoleReference(realm: Realm, role: Resource): { id: string; name: string } {
  return { id: realm.getId(role), name: role.name.at(-1) ?? '' }
}
