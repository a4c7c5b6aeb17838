import { randomUUID } from 'node:crypto'
import { z } from 'zod'
import { compileDocuments } from '../../../compile/compile-upload.js'
import type { CompiledPolicy } from '../../../decide/compiled-policy.js'
import { optional, resourceFields, subjectFields } from '../../../decide/facts/schema.js'
import { loadPolicy } from '../../../decide/load-policy.js'
import { type Authorization, createAuthorization } from '../../../identity/signer.js'
import { InvalidParameterError, PosternError } from '../../../lib/errors.js'
import { member, stringifyJson } from '../../../lib/json.js'
import { identifier, jsonObject, validate } from '../../../lib/validate.js'
import { lowerCase } from '../../../policy/names.js'
import { type Decision, denial, type Resource, type Subject } from '../../../policy/question.js'
import { forbidden } from '../../server/access.js'
import { askedDocument } from '../../server/asked-document.js'
import { readJson } from '../../server/body.js'
import { readQuery, readStrictFlag, refuseOtherParameters } from '../../server/query.js'
import type { Exchange, Route } from '../../server/route.js'
import type { Services } from '../../server/services.js'

/** Minos calls the type `resource_type`, and a question calls it `type`. */
const identityFields = { id: optional(identifier), type: identifier.optional(), resource_type: identifier.optional() }
const actorSchema = z.object({ id: identifier, ...subjectFields })
const namedSchema = z.object({ actor: actorSchema, resource: z.object({ ...identityFields, ...resourceFields }) })
const ownSchema = z.object({ resource: z.object(identityFields) })

interface Parties {
  subject: Subject & { id: string }
  resource: Resource & { type: string }
}

/** Minos's four calls, and the keys that verify what they sign. */
export function authorizationRoutes(services: Services): Route[] {
  const { settings, grants } = services
  const post = (
    path: string,
    access: Route['access'],
    summary: string,
    handle: (body: unknown, exchange: Exchange) => unknown,
  ): Route => ({
    method: 'post',
    path: `/v1/authorizations${path}`,
    access,
    summary,
    handle: async (exchange) => handle(await readJson(exchange.request, settings), exchange),
  })
  return [
    post('', 'known', 'Sign what an actor may do with a resource', (body, exchange) =>
      authorize(services, body, exchange),
    ),
    post('/check', 'open', 'Whether an actor has all of some permissions', (body, exchange) =>
      check(services, body, exchange),
    ),
    post('/verify', 'client', 'Whether a signed authorization is whole and current', async (body) => ({
      result: await grants.isValid(validate(z.object({ token: z.string() }), body, 'the body').token),
    })),
    post('/by-policy', 'admin', 'Sign an authorization by one given policy', (body) =>
      authorizeByPolicy(services, body),
    ),
    post('/rotate-key', 'admin', 'Sign with a new key; `?revoke` drops the earlier ones', async (_, { request }) => {
      refuseOtherParameters(readQuery(request), ['revoke'])
      return { kid: await grants.rotate({ revoke: readStrictFlag(readQuery(request), 'revoke') }) }
    }),
    {
      method: 'get',
      path: '/.well-known/jwks.json',
      access: 'open',
      summary: 'The public keys of signed authorizations',
      handle: async () => ({ keys: await grants.publicKeys() }),
    },
  ]
}

async function authorize(services: Services, body: unknown, { request, principal }: Exchange): Promise<unknown> {
  const started = performance.now()
  const namesActor = member(body, 'actor') !== undefined && principal?.rank !== 'user'
  const parties = namesActor || !principal?.subject ? namedParties(body) : ownParties(body, principal.subject)
  const { snapshot, active, policy } = askedDocument(services, request)
  const authorization = await grant(services, policy, parties)
  const decision: Decision = authorization
    ? { allow: true, reason: 'granted', granted_by: [] }
    : denial('no_permission')
  services.recorder.record({
    id: authorization?.id ?? randomUUID(),
    started,
    snapshot,
    active,
    decision,
    question: parties,
  })
  return signed(services, authorization)
}

async function check(services: Services, body: unknown, { request }: Exchange): Promise<unknown> {
  const { access, facts, recorder } = services
  const started = performance.now()
  // A user asks about themselves, and never about an actor whom the body names.
  const principal =
    request.headers.authorization || !access.isOpenToClients ? await access.identify(request) : undefined
  const isOwn = principal?.rank === 'user' || member(body, 'actor') === undefined
  const parties = principal?.subject && isOwn ? ownParties(body, principal.subject) : namedParties(body)
  const { permissions } = validate(z.object({ permissions: z.array(identifier).min(1) }), body, 'the body')
  const { snapshot, active, policy } = askedDocument(services, request)
  for (const action of new Set(permissions)) {
    const answered = await facts.answer(policy, { ...parties, action }, (question) => policy.decide(question))
    recorder.record({ id: randomUUID(), started, snapshot, active, ...answered })
    if (!answered.decision.allow) return { result: false }
  }
  return { result: true }
}

async function authorizeByPolicy(services: Services, body: unknown): Promise<unknown> {
  const parties = namedParties(body)
  const { policy: given } = validate(z.object({ policy: jsonObject }), body, 'the body')
  const bytes = Buffer.from(stringifyJson({ policies: [given], routes: [] }, 2))
  const { content } = await compileDocuments('policy', [{ name: 'policy', bytes }], services.tools)
  if (lowerCase(String(given.resource_type)) !== lowerCase(parties.resource.type)) {
    throw new InvalidParameterError("the policy's resource_type is not the resource's")
  }
  return signed(services, await grant(services, await loadPolicy(content, services.tools), parties))
}

async function grant(
  { facts }: Services,
  policy: CompiledPolicy,
  parties: Parties,
): Promise<Authorization | undefined> {
  const held = policy.heldPolicies(await facts.complete(policy, parties))
  return held.length > 0 ? createAuthorization(held, parties.subject.id, parties.resource) : undefined
}

async function signed({ grants }: Services, authorization: Authorization | undefined): Promise<unknown> {
  if (!authorization) throw new PosternError('forbidden', 403, 'the actor has no permission on the resource')
  return { authorization, token: await grants.sign(authorization) }
}

function namedParties(body: unknown): Parties {
  const { actor, resource } = validate(namedSchema, body, 'the body')
  return { subject: actor, resource: withType(resource) }
}

/** What a user says of a resource's owner or attributes is not read: those come from facts. */
function ownParties(body: unknown, subject: Subject): Parties {
  if (!subject.id) throw forbidden('the access token has no `sub`')
  return { subject: { ...subject, id: subject.id }, resource: withType(validate(ownSchema, body, 'the body').resource) }
}

function withType({ type, resource_type = type, ...rest }: Resource & { resource_type?: string }): Parties['resource'] {
  if (resource_type === undefined || (type ?? resource_type) !== resource_type) {
    throw new InvalidParameterError('the resource needs one `resource_type`')
  }
  return { ...rest, type: resource_type }
}
