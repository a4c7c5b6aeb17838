import { z } from 'zod'
import { describeLimits, grantsOfRoles } from '../../analyze/diff/grants.js'
import { explain } from '../../analyze/explain/explain.js'
import { Inspector } from '../../analyze/explain/inspector.js'
import { storedDocuments } from '../../compile/read-model.js'
import { authorize, type CheckResult, NO_ONE } from '../../decide/authorize.js'
import type { CompiledPolicy } from '../../decide/compiled-policy.js'
import { optional, subjectFields } from '../../decide/facts/schema.js'
import { parseRequestLine } from '../../decide/routing/request.js'
import type { ActiveBundle } from '../../decide/snapshot.js'
import { getOrInsert } from '../../lib/collections.js'
import { InvalidParameterError } from '../../lib/errors.js'
import { member } from '../../lib/json.js'
import { identifier, jsonObject, validate } from '../../lib/validate.js'
import { redact } from '../../observe/mask.js'
import { indexInheritance, locateGrantsAndRoutes } from '../../policy/parts.js'
import { type AskedDocument, askedDocument } from '../server/asked-document.js'
import { readJson } from '../server/body.js'
import { paginate, readQuery, refuseOtherParameters } from '../server/query.js'
import { type Route, routeMaker } from '../server/route.js'
import type { Services } from '../server/services.js'

const requestSchema = z.strictObject({
  request: z.string(),
  subject: z.strictObject({ id: optional(identifier), ...subjectFields }).optional(),
  token: z.string().optional(),
  headers: z.record(z.string(), z.string()).optional(),
})

/** Why a request is decided as it is, who may do what, and what has been decided. */
export function reviewRoutes(services: Services): Route[] {
  const { store, tools, recent, settings } = services
  const admin = routeMaker('admin')
  const inspectors = new WeakMap<ActiveBundle, Inspector>()
  const inspectorOf = ({ active, policy }: AskedDocument): Inspector =>
    getOrInsert(
      inspectors,
      active,
      () => new Inspector(active.content, policy, () => storedDocuments(active.revision, store, tools), tools),
    )
  return [
    admin('post', '/v1/explain', 'Why a question or a request is decided as it is', async ({ request }) => {
      const asked = askedDocument(services, request)
      const verdict = await verdictOn(services, asked.policy, await readJson(request, settings))
      return { revision: asked.active.revision.id, ...explain(await inspectorOf(asked).explainer(), verdict) }
    }),
    admin('get', '/v1/matrix', "Each role's actions, after aliases and inheritance", async ({ request }) => {
      const model = await inspectorOf(askedDocument(services, request)).model()
      const inherited = indexInheritance(model)
      const listGrants = (role: string): object[] =>
        grantsOfRoles(inherited([role])).map((grant) => ({
          action: grant.action.spelled,
          on: describeLimits(grant),
          ...grant.at,
        }))
      return { result: model.roles.map(({ name }) => ({ role: name, grants: listGrants(name) })) }
    }),
    admin(
      'get',
      '/v1/grants',
      'How often each permission has granted since this revision was loaded',
      async ({ request }) => {
        const asked = askedDocument(services, request)
        const [model, counts] = [await inspectorOf(asked).model(), recent.listGrants(asked.active)]
        const asking = new Set(
          model.routes.filter(({ gate }) => gate.kind === 'action' || gate.kind === 's3').map(({ id }) => id),
        )
        return {
          revision: asked.active.revision.id,
          result: locateGrantsAndRoutes(model)
            .filter(({ id }) => !asking.has(id))
            .map(({ id, at }) => ({ id, count: counts.get(id) ?? 0, ...at })),
        }
      },
    ),
    admin(
      'get',
      '/v1/decisions',
      'Recent decisions, newest first, by `subject`, `outcome` or `id`',
      async ({ request }) => {
        const query = readQuery(request)
        refuseOtherParameters(query, ['subject', 'outcome', 'id', 'limit', 'after'])
        const [subject, id, outcome] = ['subject', 'id', 'outcome'].map((name) => query.get(name) || undefined)
        if (outcome && outcome !== 'allow' && outcome !== 'deny')
          throw new InvalidParameterError('outcome must be allow or deny')
        const found = recent
          .list()
          .filter(
            (one) =>
              one.subject === (subject ?? one.subject) &&
              one.id === (id ?? one.id) &&
              (!outcome || one.allow === (outcome === 'allow')),
          )
        const page = await paginate(
          request,
          ({ limit, after }) =>
            found.slice(after ? found.findIndex((one) => one.id === after) + 1 || found.length : 0).slice(0, limit),
          (one) => one.id,
        )
        return redact(JSON.parse(JSON.stringify(page)))
      },
    ),
  ]
}

/** The body is a question, alone or under `input`, or else `{request, subject or token, headers}`. */
async function verdictOn({ facts, tokens }: Services, policy: CompiledPolicy, body: unknown): Promise<CheckResult> {
  if (member(body, 'request') === undefined) {
    const question = validate(jsonObject, member(body, 'input') ?? body, 'the question')
    if (typeof question.action !== 'string')
      throw new InvalidParameterError('the body needs an `action` or a `request`')
    return facts.answer(policy, { ...question, route: undefined }, (full) => policy.decide(full))
  }
  const { request: line, subject, token, headers } = validate(requestSchema, body, 'the body')
  const request = parseRequestLine(line, headers)
  if (!request) throw new InvalidParameterError('`request` must look like `GET /orders/7`')
  return authorize(policy, facts, request, token ? await tokens.identify(token) : subject ? { subject } : NO_ONE)
}
