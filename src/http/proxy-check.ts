import { randomUUID } from 'node:crypto'
import type { ServerResponse } from 'node:http'
import { authorize, NO_ONE, refusal, type Verdict } from '../decide/authorize.js'
import type { Reason, Subject } from '../decide/question.js'
import { type HttpRequest, headerValues } from '../decide/request.js'
import { parseTarget } from '../decide/target.js'
import type { DecisionEvent } from '../observe/recorder.js'
import type { Forwarded, Unreadable } from './dialects.js'
import type { IdentityHeaders } from './identity-headers.js'
import type { Services } from './services.js'

interface Refusal {
  status: number
  headers: string[]
  body: string
}

/** The body tells the end user nothing about the policy. */
function refusalOf(status: number, code: string, message: string, ...extra: string[]): Refusal {
  const body = `${JSON.stringify({ code, message })}\n`
  return {
    status,
    body,
    headers: ['Content-Type', 'application/json', 'Content-Length', String(body.length), ...extra],
  }
}

const FORBIDDEN = refusalOf(403, 'forbidden', 'access denied')
const UNAVAILABLE = refusalOf(503, 'unavailable', 'no decision can be made now', 'Retry-After', '1')
const REFUSALS: Partial<Record<Reason, Refusal>> = {
  no_token: refusalOf(401, 'unauthorized', 'a valid access token is needed', 'WWW-Authenticate', 'Bearer'),
  bad_token: refusalOf(
    401,
    'unauthorized',
    'a valid access token is needed',
    'WWW-Authenticate',
    'Bearer error="invalid_token"',
  ),
  no_bundle: UNAVAILABLE,
  no_keys: UNAVAILABLE,
  no_facts: UNAVAILABLE,
}

const PREFLIGHT: Verdict = { decision: { allow: true, reason: 'preflight', granted_by: [] } }

/** Answers a proxy's question about one request, in any dialect. */
export async function checkRequest(
  services: Services,
  identity: IdentityHeaders,
  bundle: string,
  read: Forwarded | Unreadable,
  response: ServerResponse,
): Promise<void> {
  const started = performance.now()
  const { catalog, tokens, facts, settings, recorder } = services
  // Read once: an upload during an await must not change which revision answers.
  const active = catalog.current.bundles.get(bundle)
  let verdict: Verdict
  let subject: Subject | undefined
  if (!active?.policy) verdict = refusal('no_bundle')
  else if ('problem' in read) verdict = refusal(read.problem, read.detail)
  else if (settings.allowPreflight && !read.token && isPreflight(read.request)) verdict = PREFLIGHT
  else {
    const caller = read.token ? await tokens.identify(read.token) : NO_ONE
    verdict = await authorize(active.policy, facts, read.request, caller)
    subject = verdict.question?.subject ?? caller.subject
  }
  const { decision, question, detail } = verdict
  const request = 'request' in read ? read.request : undefined
  const event: DecisionEvent = { id: randomUUID(), started, active, request, subject, decision, question, detail }
  answer(event, identity, response)
  recorder.record(event)
}

function answer(
  { id, active, decision, subject }: DecisionEvent,
  identity: IdentityHeaders,
  response: ServerResponse,
): void {
  const headers = active ? ['X-Decision-Id', id, 'X-Policy-Revision', active.revision.id] : ['X-Decision-Id', id]
  if (decision.allow) {
    response.writeHead(200, headers.concat(identity.of(subject), 'Content-Length', '0')).end()
    return
  }
  const refused = REFUSALS[decision.reason] ?? FORBIDDEN
  response.writeHead(refused.status, headers.concat(refused.headers)).end(refused.body)
}

function isPreflight(request: HttpRequest): boolean {
  if (request.method !== 'OPTIONS') return false
  const segments = parseTarget(request.uri)?.segments
  if (!segments || segments.some((segment) => segment.includes('/'))) return false
  return ['origin', 'access-control-request-method'].every((name) => headerValues(request, name).length > 0)
}
