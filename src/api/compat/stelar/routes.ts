import type { Response } from 'express'
import { z } from 'zod'
import { DEFAULT_BUNDLE } from '../../../decide/snapshot.js'
import { NotFoundError, type PosternError } from '../../../lib/errors.js'
import { toText } from '../../../lib/json.js'
import type { Logger } from '../../../lib/logger.js'
import { validate } from '../../../lib/validate.js'
import { formatDiagnostic, InvalidPolicyError } from '../../../policy/diagnostics.js'
import type { Publisher } from '../../../publish/publish.js'
import type { PlainSettings } from '../../../settings/table.js'
import { findRevision, listRevisions, type Revision, readSource } from '../../../store/revisions.js'
import type { Store } from '../../../store/store.js'
import { sendJson, sendText } from '../../server/respond.js'
import { type Exchange, nameCaller, type Route } from '../../server/route.js'
import { type LoginSettings, passLoginOn, tokensSchema } from './login.js'

export interface StelarParts {
  store: Store
  publisher: Publisher
  settings: LoginSettings & Pick<PlainSettings, 'stelarS3Url'>
  log: Logger
}

const TOKEN = '/stelar/api/v1/users/token'
const POLICY = '/stelar/api/v1/auth/policy'

/** STELAR's client asks for no more policies than this. */
const MAX_LISTED = 1000

const passwordSchema = z.object({ username: z.string(), password: z.string() })
const refreshSchema = z.object({ refresh_token: z.string() })
const policySchema = z.object({
  policy_uuid: z.string(),
  policy_familiar_name: z.string(),
  active: z.boolean(),
  user_id: z.string(),
  created_at: z.string(),
})

/** Serves STELAR's policy API, on the bundle `authz`. */
export function createStelarRoutes({ store, publisher, settings, log }: StelarParts): Route[] {
  const requireRevision = async ({ param }: Exchange): Promise<Revision> => {
    const revision = await store.read((db) => findRevision(db, DEFAULT_BUNDLE, param('id')))
    if (!revision) throw new NotFoundError('there is no such policy')
    return revision
  }

  const routes: Route[] = [
    {
      method: 'get',
      path: '/stelar/help',
      access: 'open',
      needs: 'memory',
      summary: 'STELAR: where the object store is',
      answer: z.object({ s3_api: z.string() }),
      handle: () => ({ s3_api: settings.stelarS3Url }),
    },
    {
      method: 'post',
      path: TOKEN,
      access: 'open',
      needs: 'memory',
      summary: 'STELAR: log in',
      body: passwordSchema,
      answer: tokensSchema,
      async handle({ readJson }) {
        const fields = validate(passwordSchema, await readJson(), 'the body')
        return passLoginOn({ grant_type: 'password', ...fields }, settings, log)
      },
    },
    {
      method: 'put',
      path: TOKEN,
      access: 'open',
      needs: 'memory',
      summary: 'STELAR: renew a token',
      body: refreshSchema,
      answer: tokensSchema,
      async handle({ readJson }) {
        const fields = validate(refreshSchema, await readJson(), 'the body')
        return passLoginOn({ grant_type: 'refresh_token', ...fields }, settings, log)
      },
    },
    {
      method: 'get',
      path: POLICY,
      access: 'admin',
      needs: 'store',
      summary: 'STELAR: the policies, newest first',
      answer: z.object({ policies: z.array(policySchema) }),
      async handle() {
        const revisions = await store.read((db) => listRevisions(db, DEFAULT_BUNDLE, { limit: MAX_LISTED }))
        return { policies: revisions.map(describePolicy) }
      },
    },
    {
      method: 'post',
      path: POLICY,
      access: 'admin',
      needs: 'store',
      summary: 'STELAR: upload a policy',
      body: 'application/x-yaml',
      answer: policySchema,
      async handle(exchange) {
        const creator = toText(exchange.principal?.subject?.claims?.preferred_username) ?? nameCaller(exchange)
        const source = await exchange.readBody('maxDocumentBytes')
        const { revision } = await publisher.publish({
          bundle: DEFAULT_BUNDLE,
          source,
          policyName: DEFAULT_BUNDLE,
          creator,
        })
        return describePolicy(revision)
      },
    },
    {
      method: 'get',
      path: `${POLICY}/representation/:id`,
      access: 'admin',
      needs: 'store',
      summary: 'STELAR: a policy as it was uploaded',
      answer: 'application/x-yaml',
      async handle(exchange) {
        const revision = await requireRevision(exchange)
        const { bytes } = await store.read((db) => readSource(db, revision))
        sendText(exchange.response, 200, 'application/x-yaml', bytes)
      },
    },
    {
      method: 'get',
      path: `${POLICY}/:id`,
      access: 'admin',
      needs: 'store',
      summary: 'STELAR: one policy; the id may be `active`',
      answer: policySchema,
      handle: async (exchange) => describePolicy(await requireRevision(exchange)),
    },
  ]
  return routes.map(addEnvelope)
}

/** STELAR wraps each JSON answer, and each error, in an object that says whether the call succeeded. */
function addEnvelope(route: Route): Route {
  if (!(route.answer instanceof z.ZodType)) return { ...route, sendError }
  return {
    ...route,
    answer: z.object({ help: z.string(), success: z.literal(true), result: route.answer }),
    handle: async (exchange) => ({ help: exchange.request.path, success: true, result: await route.handle(exchange) }),
    sendError,
  }
}

function sendError(response: Response, error: PosternError): void {
  const { name, status, message } = error
  const detail = error instanceof InvalidPolicyError ? { errors: error.diagnostics.map(formatDiagnostic) } : {}
  const described = { __type: name, status_code: status, message, detail }
  sendJson(response, status, { help: response.req.url, success: false, error: described })
}

function describePolicy({ id, policy_name, active, creator, created_at }: Revision): z.output<typeof policySchema> {
  return {
    policy_uuid: id,
    policy_familiar_name: policy_name,
    active,
    user_id: creator,
    // Python before 3.11 cannot read a `Z`.
    created_at: created_at.replace('Z', '+00:00'),
  }
}
