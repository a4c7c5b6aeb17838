import { z } from 'zod'
import type { ProjectDirectory } from '../../../projects/directory.js'
import type { AccessLevel } from '../../server/access.js'
import type { Route } from '../../server/route.js'

const rightSchema = z.object({
  name: z.string(),
  description: z.string(),
  claim_key: z.string(),
  claim_value: z.string(),
  project_id: z.string(),
})

const projectSchema = z.object({
  id: z.string(),
  name: z.string(),
  description: z.string(),
  role_id: z.int(),
  role_name: z.string(),
})

/** Serves the part of Kaapana's Access Information Interface that its Keycloak mappers read at each login. */
export function createAiiRoutes(directory: ProjectDirectory, access: AccessLevel): Route[] {
  return [
    {
      method: 'get',
      path: '/aii/users/:id/rights',
      access,
      needs: 'memory',
      summary: "A user's rights in each project, for Kaapana",
      answer: z.array(rightSchema),
      handle: ({ param }) => listRights(directory, param('id')),
    },
    {
      method: 'get',
      path: '/aii/users/:id/projects',
      access,
      needs: 'memory',
      summary: "A user's projects, for Kaapana",
      answer: z.array(projectSchema),
      handle: ({ param }) => listProjects(directory, param('id')),
    },
  ]
}

function listRights(directory: ProjectDirectory, user: string): z.output<typeof rightSchema>[] {
  return directory.listMemberships(user).flatMap(({ project }) =>
    directory.listRights(project, user).map(({ name, description, claimKey, claimValue }) => ({
      name,
      description,
      claim_key: claimKey,
      claim_value: claimValue,
      project_id: project.id,
    })),
  )
}

function listProjects(directory: ProjectDirectory, user: string): z.output<typeof projectSchema>[] {
  return directory.listMemberships(user).map(({ project: { id, name, description }, role }) => ({
    id,
    name,
    description,
    role_id: directory.roles.get(role)?.number ?? 0,
    role_name: role,
  }))
}
