import { z } from 'zod'
import { DEFAULT_BUNDLE } from '../../../decide/snapshot.js'
import { discover } from '../../../identity/key-set.js'
import { NotFoundError, UnavailableError } from '../../../lib/errors.js'
import { readJsonAnswer } from '../../../lib/http-client/call.js'
import { requestToken } from '../../../lib/http-client/login.js'
import { member, toText } from '../../../lib/json.js'
import { validate } from '../../../lib/validate.js'
import { formatDiagnostic, InvalidPolicyError } from '../../../policy/diagnostics.js'
import { getBlob } from '../../../store/blobs.js'
import { findRevision, listRevisions, type Revision } from '../../../store/revisions.js'
import { unauthorized } from '../../server/access.js'
import { readBody, readJson } from '../../server/body.js'
import { publicError, sendJson, sendText } from '../../server/respond.js'
import { type Exchange, nameCaller, type Route } from '../../server/route.js'
import type { Services } from '../../server/services.js'

const POLICY = '/api/v1/auth/policy'
/** STELAR's client asks for no more. */
const MOST_LISTED = 1000

function present({ id, policy_name, active, creator, created_at }: Revision): object {
  // Python before 3.11 cannot read a `Z`.
  return {
    policy_uuid: id,
    policy_familiar_name: policy_name,
    active,
    user_id: creator,
    created_at: created_at.replace('Z', '+00:00'),
  }
}

/** STELAR's policy API, on the bundle `authz`. */
export function stelarRoutes(services: Services): Route[] {
  const { store, publisher, settings, log } = services
  const route = (
    method: Route['method'],
    path: string,
    access: Route['access'],
    summary: string,
    handle: Route['handle'],
  ): Route => ({
    method,
    path: `/stelar${path}`,
    access,
    summary: `STELAR: ${summary}`,
    handle: async (exchange) => ({ help: exchange.request.path, success: true, result: await handle(exchange) }),
    sendError(response, thrown) {
      const { name, status, message } = publicError(thrown, log)
      const detail = thrown instanceof InvalidPolicyError ? { errors: thrown.diagnostics.map(formatDiagnostic) } : {}
      sendJson(response, status, {
        help: response.req.url,
        success: false,
        error: { __type: name, status_code: status, message, detail },
      })
    },
  })
  const revisionAt = async ({ param }: Exchange): Promise<Revision> => {
    const revision = await store.read((db) => findRevision(db, DEFAULT_BUNDLE, param('id')))
    if (!revision) throw new NotFoundError('there is no such policy')
    return revision
  }
  const logIn =
    (grantType: string, schema: z.ZodType<Record<string, string>>) =>
    async ({ request }: Exchange) =>
      passLogin(services, { grant_type: grantType, ...validate(schema, await readJson(request, settings), 'the body') })

  return [
    route('get', '/help', 'open', 'where the object store is', () => ({ s3_api: settings.stelarS3Url })),
    route(
      'post',
      '/api/v1/users/token',
      'open',
      'log in',
      logIn('password', z.object({ username: z.string(), password: z.string() })),
    ),
    route(
      'put',
      '/api/v1/users/token',
      'open',
      'renew a token',
      logIn('refresh_token', z.object({ refresh_token: z.string() })),
    ),
    route('get', POLICY, 'admin', 'the policies, newest first', async () => ({
      policies: (await store.read((db) => listRevisions(db, DEFAULT_BUNDLE, { limit: MOST_LISTED }))).map(present),
    })),
    route('post', POLICY, 'admin', 'upload a policy', async (exchange) => {
      const creator = toText(exchange.principal?.subject?.claims?.preferred_username) ?? nameCaller(exchange)
      const source = await readBody(exchange.request, settings, 'maxDocumentBytes')
      return present(
        (await publisher.publish({ bundle: DEFAULT_BUNDLE, source, policyName: DEFAULT_BUNDLE, creator })).revision,
      )
    }),
    route('get', `${POLICY}/representation/:id`, 'admin', 'a policy as it was uploaded', async (exchange) => {
      const { sha256 } = await revisionAt(exchange)
      sendText(exchange.response, 200, 'application/x-yaml', await store.read((db) => getBlob(db, sha256)))
    }),
    route('get', `${POLICY}/:id`, 'admin', 'one policy; the id may be `active`', async (exchange) =>
      present(await revisionAt(exchange)),
    ),
  ]
}

/** The identity provider checks the password. Postern keeps none of it. */
async function passLogin({ settings, log }: Services, grant: Record<string, string>): Promise<unknown> {
  const { issuer, stelarTokenUrl, stelarClientId: client_id, stelarClientSecret: client_secret } = settings
  if (!client_id || !(stelarTokenUrl ?? issuer))
    throw new NotFoundError('logging in here needs stelar-client-id and an issuer')
  const timeout = settings.jwksTimeout * 5
  const attempt = async (): Promise<unknown> => {
    const token_url = stelarTokenUrl ?? (await discover(issuer ?? '', 'token_endpoint', timeout))
    const answer = await requestToken({ token_url, client_id, client_secret }, grant, { timeout })
    return answer.status === 400 || answer.status === 401 ? undefined : readJsonAnswer(answer, token_url)
  }
  const granted = await attempt().catch((cause: Error) => {
    log.error({ cause: cause.message }, 'login not passed on')
    throw new UnavailableError('provider_unavailable', 'the identity provider did not answer')
  })
  if (granted === undefined) throw unauthorized('the identity provider did not accept that')
  const [token, refresh_token, expires_in, token_type] = [
    'access_token',
    'refresh_token',
    'expires_in',
    'token_type',
  ].map((key) => member(granted, key))
  return {
    token,
    refresh_token,
    expires_in,
    refresh_expires_in: member(granted, 'refresh_expires_in') ?? expires_in,
    token_type,
  }
}
