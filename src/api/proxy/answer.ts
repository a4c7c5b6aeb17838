import type { DecisionEvent } from '../../observe/event.js'
import type { Reason } from '../../policy/question.js'
import type { Reply } from '../server/route.js'

export interface Refusal {
  status: number
  headers: string[]
  body: string
}

/** The body tells the end user nothing about the policy. */
function createRefusal(status: number, code: string, message: string, extraHeaders: string[] = []): Refusal {
  const body = `${JSON.stringify({ code, message })}\n`
  const headers = ['Content-Type', 'application/json', 'Content-Length', String(body.length), ...extraHeaders]
  return { status, body, headers }
}

function createChallenge(challenge: string): Refusal {
  return createRefusal(401, 'unauthorized', 'a valid access token is needed', ['WWW-Authenticate', challenge])
}

const FORBIDDEN = createRefusal(403, 'forbidden', 'access denied')
export const UNAVAILABLE = createRefusal(503, 'unavailable', 'no decision can be made now', ['Retry-After', '1'])

/** A denial for any other reason is `FORBIDDEN`. */
const REFUSALS: Partial<Record<Reason, Refusal>> = {
  no_token: createChallenge('Bearer'),
  bad_token: createChallenge('Bearer error="invalid_token"'),
  no_bundle: UNAVAILABLE,
  no_keys: UNAVAILABLE,
  no_facts: UNAVAILABLE,
  no_sidecar: UNAVAILABLE,
  stale_state: UNAVAILABLE,
}

/** What a proxy is told besides the decision's id. For an allowed request, these are the headers that it passes on. */
export type ProxyAnswer = Refusal | { status: 200; headers: string[]; body?: undefined }

export function toReply(event: DecisionEvent, { status, headers, body }: ProxyAnswer): Reply {
  const all = listDecisionHeaders(event)
  for (const text of headers) all.push(text)
  if (body === undefined) all.push('Content-Length', '0')
  return { status, headers: all, body }
}

/** nginx cannot pass a 302 on. It gets the 401 with the address, and its config makes the redirect. */
export function redirectToLogin(refusal: Refusal, location: string, canRedirect: boolean): Refusal {
  const headers = ['Location', location, 'Cache-Control', 'no-store']
  if (canRedirect) return { status: 302, headers: [...headers, 'Content-Length', '0'], body: '' }
  return { ...refusal, headers: [...refusal.headers, ...headers] }
}

export function listDecisionHeaders({ id, active }: DecisionEvent): string[] {
  return active ? ['X-Decision-Id', id, 'X-Policy-Revision', active.revision.id] : ['X-Decision-Id', id]
}

export function findRefusal(reason: Reason): Refusal {
  return REFUSALS[reason] ?? FORBIDDEN
}
