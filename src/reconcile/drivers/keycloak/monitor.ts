import type ClientRepresentation from '@keycloak/keycloak-admin-client/lib/defs/clientRepresentation.js'
import type RoleRepresentation from '@keycloak/keycloak-admin-client/lib/defs/roleRepresentation.js'
import { unique } from '../../../lib/collections.js'
import { filterInTurns } from '../../../lib/turns.js'
import { dropDuplicates, type Observation, type Observed, type Resource, type Wanted } from '../../plan.js'
import { fetchAllPages, type Realm, runInBatches } from './realm.js'
import { buildMapperConfig, GROUPS_ATTRIBUTE, nameClaimClient, OWNER_ATTRIBUTE, toResource } from './resources.js'

/** Keycloak's types make every id optional. */
type Id = string | undefined

/** Reads what Postern has made in a realm, and whatever else bears a name that it wants. */
export function monitorRealm(realm: Realm, wanted: Wanted[]): Promise<Observation> {
  return new RealmReader(realm, wanted).read()
}

/** Reads a realm once. A link counts as Postern's only when both of its ends are Postern's. */
class RealmReader {
  readonly #realm: Realm
  readonly #wanted: Wanted[]
  readonly #observed: Observed[] = []
  // These hold what Postern owns. Each step of `read` needs what the earlier steps have put here.
  readonly #systemUsersById = new Map<Id, string>()
  readonly #claimEntriesByRoleId = new Map<Id, Resource>()
  readonly #rolesById = new Map<Id, RoleRepresentation>()

  constructor(realm: Realm, wanted: Wanted[]) {
    this.#realm = realm
    this.#wanted = wanted
  }

  async read(): Promise<Observation> {
    await this.#readSystemUsers()
    await this.#readClients()
    await this.#readRoles()
    await this.#readGroups()
    const absent = await this.#findAbsent()
    return { resources: this.#observed, absent }
  }

  async #readSystemUsers(): Promise<void> {
    const { api, systemUserEmailSuffix } = this.#realm
    const wantedUsers = this.#wanted.filter(({ kind }) => kind === 'system_user')
    const wantedNames = new Set(wantedUsers.flatMap(({ name }) => name))
    // Keycloak gives the users whose name contains this text.
    const users = await fetchAllPages((range) => api.users.find({ username: '-system-user', ...range }))
    for (const { id, username = '', email } of users) {
      const owned = email === username + systemUserEmailSuffix
      if (owned) this.#systemUsersById.set(id, username)
      if (owned || wantedNames.has(username)) {
        this.#record(toResource('system_user', username), { id, owned, spec: {} })
      }
    }
  }

  async #readClients(): Promise<void> {
    const clients = await fetchAllPages((range) => this.#realm.api.clients.find(range))
    for (const client of clients) {
      this.#realm.rememberId(toResource('client', client.clientId ?? ''), client.id)
      this.#readMappers(client)
      await this.#readClaim(client)
    }
  }

  #readMappers({ clientId = '', protocolMappers = [] }: ClientRepresentation): void {
    for (const { id, name = '', config = {} } of protocolMappers) {
      const claim = this.#parseClaimName(name)
      if (claim === undefined) continue
      // Only the settings that Postern writes are compared.
      const keys = Object.keys(buildMapperConfig(claim, this.#realm.owner))
      const spec = Object.fromEntries(keys.map((key) => [key, config[key]]))
      this.#record(toResource('mapper', clientId, claim), { id, owned: true, spec })
    }
  }

  /** Reads the claim that a client stands for, if it stands for one. */
  async #readClaim({ id = '', clientId = '', attributes }: ClientRepresentation): Promise<void> {
    const claim = this.#parseClaimName(clientId)
    if (claim === undefined) return
    const owned = attributes?.[OWNER_ATTRIBUTE] === this.#realm.owner
    this.#record(toResource('claim', claim), { id, owned, spec: {} })
    if (!owned) return

    const roles = await this.#realm.api.clients.listRoles({ id })
    await runInBatches(roles, (role) => this.#readClaimEntry(claim, id, role))
  }

  /** Reads an entry of a claim, and the users who hold it directly. */
  async #readClaimEntry(claim: string, clientUuid: string, { id, name = '' }: RoleRepresentation): Promise<void> {
    const entry = toResource('claim_entry', claim, name)
    this.#claimEntriesByRoleId.set(id, entry)
    this.#record(entry, { id, owned: true, spec: {} })

    const { clients } = this.#realm.api
    const users = await fetchAllPages((range) =>
      clients.findUsersWithRole({ id: clientUuid, roleName: name, ...range }),
    )
    for (const { id: userId = '' } of users) {
      this.#realm.rememberId(toResource('user', userId), userId)
      const systemUser = this.#systemUsersById.get(userId)
      const link = systemUser
        ? toResource('system_user_claim', systemUser, claim, name)
        : toResource('member_claim', userId, claim, name)
      this.#record(link, { owned: true })
    }
  }

  async #readRoles(): Promise<void> {
    const { api, owner } = this.#realm
    const roles = await fetchAllPages((range) => api.roles.find({ briefRepresentation: false, ...range }))
    for (const role of roles) {
      if (role.attributes?.[OWNER_ATTRIBUTE]?.includes(owner)) this.#rolesById.set(role.id, role)
    }
    for (const { id, name = '' } of roles) {
      const spec = { groups: this.#listMappedGroups(id).toSorted() }
      this.#record(toResource('role', name), { id, owned: this.#rolesById.has(id), spec })
    }
    const compositeRoles = [...this.#rolesById.values()].filter(({ composite }) => composite)
    await runInBatches(compositeRoles, (role) => this.#readCompositeRole(role))
  }

  /** Reads the claim entries that a role holds, and the roles that it inherits. */
  async #readCompositeRole({ id = '', name = '' }: RoleRepresentation): Promise<void> {
    const children = await fetchAllPages((range) => this.#realm.api.roles.getCompositeRoles({ id, ...range }))
    for (const child of children) {
      const entry = this.#claimEntriesByRoleId.get(child.id)
      if (entry) {
        this.#record(toResource('role_claim', name, ...entry.name), { owned: true })
      } else if (this.#rolesById.has(child.id)) {
        this.#record(toResource('inherits', name, child.name ?? ''), { owned: true })
      }
    }
  }

  /** Reads the groups that Postern has mapped to a role, and those that it wants to map. */
  async #readGroups(): Promise<void> {
    const mappedPaths = [...this.#rolesById.keys()].flatMap((roleId) => this.#listMappedGroups(roleId))
    const wantedLinks = this.#wanted.filter(({ kind }) => kind === 'group_role')
    const wantedPaths = wantedLinks.map(({ name: [path = ''] }) => path)
    await runInBatches(unique([...mappedPaths, ...wantedPaths]), (path) => this.#readGroup(path))
  }

  async #readGroup(path: string): Promise<void> {
    const id = await this.#realm.resolveGroupId(path)
    if (!id) return
    this.#realm.rememberId(toResource('group', path), id)
    const roles = await this.#realm.api.groups.listRealmRoleMappings({ id })
    for (const role of roles) {
      const owned = this.#listMappedGroups(role.id).includes(path)
      this.#record(toResource('group_role', path, role.name ?? ''), { owned })
    }
  }

  /** Finds the required users and clients that the realm does not have. Postern does not create those. */
  async #findAbsent(): Promise<Resource[]> {
    const realm = this.#realm
    const usersAndClients = await dropDuplicates(listRequiredUsersAndClients(this.#wanted))
    // Every client has been listed by now, but only those users who hold a claim entry.
    const unseenUsers = await filterInTurns(
      usersAndClients,
      (resource) => resource.kind === 'user' && !realm.hasId(resource),
    )
    await runInBatches(unseenUsers, async (user) => {
      const [id = ''] = user.name
      const found = await realm.api.users.findOne({ id })
      realm.rememberId(user, found?.id)
    })
    return filterInTurns(usersAndClients, (resource) => !realm.hasId(resource))
  }

  /** Lists the paths of the groups that Postern has mapped to a role. Someone else's role has none. */
  #listMappedGroups(roleId: Id): string[] {
    return this.#rolesById.get(roleId)?.attributes?.[GROUPS_ATTRIBUTE] ?? []
  }

  /** Gives the claim that a client or a mapper is named for, or undefined if the name is not of Postern's form. */
  #parseClaimName(name: string): string | undefined {
    const prefix = nameClaimClient('', this.#realm.owner)
    return name.startsWith(prefix) ? name.slice(prefix.length) : undefined
  }

  #record(resource: Resource, { id, owned, spec }: { id?: string; owned: boolean; spec?: unknown }): void {
    this.#realm.rememberId(resource, id)
    this.#observed.push({ ...resource, owned, spec })
  }
}

function* listRequiredUsersAndClients(wanted: Wanted[]): Generator<Resource> {
  for (const { requires = [] } of wanted) yield* requires.filter(({ kind }) => kind === 'user' || kind === 'client')
}
