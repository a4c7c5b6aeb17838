import type { ServerResponse } from 'node:http'
import type { DecisionEvent } from '../../observe/event.js'
import type { Reason } from '../../policy/question.js'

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

/** Tells a proxy the decision. `passedOn` are the headers that it adds to an allowed request, names and values by turns. */
export function answerProxy(
  { id, active, result: { decision } }: DecisionEvent,
  passedOn: string[],
  response: ServerResponse,
): void {
  const headers = active ? ['X-Decision-Id', id, 'X-Policy-Revision', active.revision.id] : ['X-Decision-Id', id]
  if (decision.allow) {
    response.writeHead(200, headers.concat(passedOn, 'Content-Length', '0')).end()
    return
  }
  const refused = REFUSALS[decision.reason] ?? FORBIDDEN
  response.writeHead(refused.status, headers.concat(refused.headers)).end(refused.body)
}
