import { type Route, routeMaker } from '../../server/route.js'
import type { Services } from '../../server/services.js'

/** What Kaapana's Keycloak mappers read at each login, in their shapes. They send no credentials, hence `access`. */
export function aiiRoutes({ directory }: Services, access: Route['access'] = 'client'): Route[] {
  const route = routeMaker(access)
  return [
    route('get', '/aii/users/:id/rights', "A user's rights in each project, for Kaapana", ({ param }) =>
      directory.listMemberships(param('id')).flatMap(({ project }) =>
        directory.listRights(project, param('id')).map(({ name, description, claimKey, claimValue }) => ({
          name,
          description,
          claim_key: claimKey,
          claim_value: claimValue,
          project_id: project.id,
        })),
      ),
    ),
    route('get', '/aii/users/:id/projects', "A user's projects, for Kaapana", ({ param }) =>
      directory.listMemberships(param('id')).map(({ project: { id, name, description }, role }) => ({
        id,
        name,
        description,
        role_id: directory.roles.get(role)?.number ?? 0,
        role_name: role,
      })),
    ),
  ]
}
