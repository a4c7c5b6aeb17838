import { z } from 'zod'
import { InvalidParameterError } from '../../lib/errors.js'
import type { JsonObject } from '../../lib/json.js'
import { identifier, validate } from '../../lib/validate.js'
import { describeProject, nameSystemUser, PROJECT_ID, PROJECT_NAME, type Project } from '../../projects/project.js'
import { listProjectChanges } from '../../store/project-changes.js'
import { forbidden, type Principal } from '../server/access.js'
import { readJson } from '../server/body.js'
import { paginate, paginateSorted } from '../server/query.js'
import { type Exchange, nameCaller, type Route, routeMaker } from '../server/route.js'
import type { Services } from '../server/services.js'

const PROJECT = '/v1/projects/:project'
const shortText = identifier.refine((text) => text.length <= 255, 'expected at most 255 characters')
const editable = { description: z.string().max(1000).optional(), external_id: shortText.optional() }
const creation = z.strictObject({
  name: z.string().regex(PROJECT_NAME, 'expected at most 55 lower-case letters, digits and inner hyphens'),
  id: z.string().regex(PROJECT_ID, 'expected at most 64 letters, digits and hyphens').optional(),
  ...editable,
})

const present = (project: Project): JsonObject => ({
  ...describeProject(project),
  system_user: nameSystemUser(project),
})

/** Projects, and their members and software, which a project's own managers may change too. */
export function projectRoutes(services: Services): Route[] {
  const { projects, directory, settings, store } = services
  const [admin, known] = [routeMaker('admin'), routeMaker('known')]
  const [members, software] = [settings.manageMembersRight, settings.manageSoftwareRight]
  const manages = (principal: Principal | undefined, project: Project | undefined, rights: string[]): boolean =>
    principal?.rank === 'admin' ||
    (project !== undefined &&
      directory.listRights(project, principal?.subject?.id ?? '').some(({ name }) => rights.includes(name)))
  /** Someone who does not manage a project does not learn whether it exists. */
  const managed = (
    method: Route['method'],
    path: string,
    rights: string[],
    summary: string,
    handle: (project: Project, exchange: Exchange) => unknown,
  ): Route =>
    known(method, PROJECT + path, summary, (exchange) => {
      if (!manages(exchange.principal, directory.find(exchange.param('project')), rights))
        throw forbidden("this route is for admins and the project's managers")
      return handle(projects.get(exchange.param('project')), exchange)
    })
  const body = async <T>(schema: z.ZodType<T>, { request }: Exchange): Promise<T> =>
    validate(schema, await readJson(request, settings), 'the body')
  const part = ({ param }: Exchange, name: string): string => validate(shortText, param(name), `the ${name}`)
  const either = [...members, ...software]

  return [
    known('get', '/v1/projects', 'The projects that the caller manages, by name', async ({ request, principal }) => {
      const page = await paginateSorted(
        request,
        directory.all().filter((project) => manages(principal, project, either)),
        ({ name }) => name,
      )
      return { ...page, result: page.result.map(present) }
    }),
    admin('post', '/v1/projects', 'Create a project', async (exchange) => {
      const { description = '', ...given } = await body(creation, exchange)
      const project = await projects.create(
        { ...given, description, software: settings.defaultSoftware },
        nameCaller(exchange),
      )
      exchange.response.status(201).setHeader('Location', `/v1/projects/${project.id}`)
      return present(project)
    }),
    admin('get', '/v1/project-roles', 'The project roles that the documents declare', () => ({
      result: [...directory.roles.values()].map(({ name, description, rights }) => ({
        name,
        description,
        rights: rights.map((right) => right.name),
      })),
    })),
    managed('get', '', either, 'A project, by its id or name', present),
    admin('patch', PROJECT, "Change a project's description", async (exchange) => {
      const { id, name: current } = projects.get(exchange.param('project'))
      const { name = current, ...fields } = await body(
        z.strictObject({ ...editable, name: z.string().optional() }),
        exchange,
      )
      if (name !== current)
        throw new InvalidParameterError(
          "a project's name cannot change: its bucket and its namespace are named after it",
        )
      return present(await projects.update(id, fields, nameCaller(exchange)))
    }),
    admin('delete', PROJECT, 'Delete a project', (exchange) =>
      projects.remove(exchange.param('project'), nameCaller(exchange)),
    ),
    known(
      'get',
      `${PROJECT}/changes`,
      'Who changed a project, and how; newest first',
      ({ request, param, principal }) => {
        const id = directory.idOf(param('project'))
        if (!manages(principal, directory.find(id), either))
          throw forbidden("this route is for admins and the project's managers")
        // A deleted project's record stays open to admins, by its id.
        if (!directory.knows(id)) projects.get(id)
        return paginate(
          request,
          (page) => store.read((db) => listProjectChanges(db, id, page)),
          ({ number }) => String(number),
        )
      },
    ),
    managed('get', '/members', either, "A project's members", async (project, { request }) => {
      const page = await paginateSorted(request, directory.listMembers(project), String)
      const describe = (user: string): JsonObject => ({
        user,
        role: directory.findRole(project, user) ?? null,
        system: user === nameSystemUser(project),
      })
      return { ...page, result: page.result.map(describe) }
    }),
    managed('put', '/members/:user', members, 'Give a user a role in a project', async ({ id }, exchange) =>
      projects.setMember(
        id,
        part(exchange, 'user'),
        (await body(z.strictObject({ role: identifier }), exchange)).role,
        nameCaller(exchange),
      ),
    ),
    managed('delete', '/members/:user', members, 'Remove a member', ({ id }, exchange) =>
      projects.removeMember(id, part(exchange, 'user'), nameCaller(exchange)),
    ),
    managed('get', '/software', either, "A project's software", (project, { request }) =>
      paginateSorted(
        request,
        project.software.map((id) => ({ id })),
        ({ id }) => id,
      ),
    ),
    managed('put', '/software/:id', software, 'Map software to a project', ({ id }, exchange) =>
      projects.setSoftware(id, part(exchange, 'id'), true, nameCaller(exchange)),
    ),
    managed('delete', '/software/:id', software, 'Unmap software', ({ id }, exchange) =>
      projects.setSoftware(id, part(exchange, 'id'), false, nameCaller(exchange)),
    ),
  ]
}
