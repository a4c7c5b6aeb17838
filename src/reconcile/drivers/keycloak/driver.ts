import type { Change, Observed, Resource } from '../../plan.js'
import type { Driver } from '../driver.js'
import { findUsersLosingAccess } from './lost-access.js'
import { monitorRealm } from './monitor.js'
import { type KeycloakSettings, Realm } from './realm.js'
import { KINDS } from './resources.js'
import { updateRealm } from './update.js'
import { listWantedResources } from './wanted.js'

export interface KeycloakHooks {
  /** Receives the `sub` that a system user's tokens have. */
  onSystemUser(name: string, subject: string): Promise<void>
  /** Revokes the tokens of users who lose access. If it is given, those users are also logged out. */
  revoke?: (subjects: string[]) => Promise<void>
}

export function createKeycloakDriver(settings: KeycloakSettings, owner: string, hooks: KeycloakHooks): Driver {
  return {
    name: 'keycloak',
    kinds: KINDS,
    listWanted: (desired) => listWantedResources(desired, settings.token_clients, owner),
    async monitor(wanted) {
      const realm = new Realm(settings, owner)
      const observation = await monitorRealm(realm, wanted)
      for (const resource of observation.resources) {
        if (resource.owned) await reportIfSystemUser(realm, resource, hooks)
      }
      return { ...observation, update: (change) => applyChange(realm, change, observation.resources, hooks) }
    },
  }
}

async function applyChange(realm: Realm, change: Change, observed: Observed[], hooks: KeycloakHooks): Promise<void> {
  const { revoke } = hooks
  const isDeletion = change.action === 'delete'
  const losingAccess = revoke && isDeletion ? await findUsersLosingAccess(realm, change, observed) : []

  // Tokens are revoked before the change, so that a crash cannot skip the revocation.
  await revoke?.(losingAccess)
  await updateRealm(realm, change)
  for (const id of losingAccess) await realm.api.users.logout({ id })
  // They are revoked again, because a token may have been issued in between.
  await revoke?.(losingAccess)

  if (!isDeletion) await reportIfSystemUser(realm, change, hooks)
}

async function reportIfSystemUser(realm: Realm, resource: Resource, { onSystemUser }: KeycloakHooks): Promise<void> {
  if (resource.kind !== 'system_user') return
  const [username = ''] = resource.name
  await onSystemUser(username, realm.getId(resource))
}
