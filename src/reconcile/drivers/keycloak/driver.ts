import type { Resource } from '../../plan.js'
import type { Driver } from '../driver.js'
import { findUsersLosingAccess } from './losers.js'
import { monitorRealm } from './monitor.js'
import { type KeycloakSettings, Realm } from './realm.js'
import { updateRealm } from './update.js'
import { KINDS, wantedOfKeycloak } from './wanted.js'

export interface KeycloakHooks {
  /** Tells the `sub` that a system user's tokens have. */
  onSystemUser(name: string, subject: string): Promise<void>
  /** With it, users who lose access are logged out, and it refuses the tokens that they hold. */
  revoke?: (subjects: string[]) => Promise<void>
}

export function keycloakDriver(
  settings: KeycloakSettings,
  owner: string,
  { onSystemUser, revoke }: KeycloakHooks,
): Driver {
  return {
    name: 'keycloak',
    kinds: KINDS,
    wanted: (desired) => wantedOfKeycloak(desired, settings.token_clients, owner),
    async monitor(wanted) {
      const realm = new Realm(settings, owner)
      const observation = await monitorRealm(realm, wanted)
      const link = async (one: Resource): Promise<void> => {
        if (one.kind === 'system_user') await onSystemUser(one.name[0] ?? '', realm.idOf(one))
      }
      for (const one of observation.resources) if (one.owned) await link(one)
      return {
        ...observation,
        async update(change) {
          const losers =
            revoke && change.action === 'delete'
              ? await findUsersLosingAccess(realm, change, observation.resources)
              : []
          // Before, so that a crash cannot skip it, and after, for a token that was issued in between.
          await revoke?.(losers)
          await updateRealm(realm, change)
          for (const id of losers) await realm.api.users.logout({ id })
          await revoke?.(losers)
          if (change.action !== 'delete') await link(change)
        },
      }
    },
  }
}
