import { randomUUID } from 'node:crypto'
import { setImmediate as breathe } from 'node:timers/promises'
import { z } from 'zod'
import { USER } from '../../decide/facts/facts.js'
import { PosternError, UnavailableError } from '../../lib/errors.js'
import { type JsonObject, member } from '../../lib/json.js'
import { jsonObject, validate } from '../../lib/validate.js'
import { lowerCase } from '../../policy/names.js'
import { type AskedDocument, askedDocument } from '../server/asked-document.js'
import { readJson } from '../server/body.js'
import { publicError, sendJson } from '../server/respond.js'
import { type Exchange, type Route, routeMaker } from '../server/route.js'
import type { Services } from '../server/services.js'
import { type Evaluation, evaluateAccess, evaluationSchema, ROUTE } from './evaluation.js'

const METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS']
/** Other requests get their turn after so many decisions. */
const DECISIONS_PER_TURN = 200

const batchSchema = z.object({
  evaluations: z.array(jsonObject).default([]),
  options: z
    .object({
      evaluations_semantic: z.enum(['execute_all', 'deny_on_first_deny', 'permit_on_first_permit']).optional(),
    })
    .optional(),
})
const pageSchema = z.object({
  page: z.object({ token: z.string().optional(), limit: z.int().positive().optional() }).optional(),
})

type Handler = (services: Services, asked: AskedDocument, body: JsonObject) => Promise<unknown>

/** AuthZEN 1.0. */
export function authzenRoutes(services: Services): Route[] {
  const post = (path: string, summary: string, handler: Handler): Route => ({
    ...routeMaker('client')('post', `/access/v1/${path}`, `AuthZEN: ${summary}`, (exchange) =>
      serve(services, exchange, handler),
    ),
    sendError(response, thrown) {
      const { status, message } = publicError(thrown, services.log)
      sendJson(response, status, message)
    },
  })
  return [
    post('evaluation', 'one decision', evaluateOne),
    post('evaluations', 'several decisions', evaluateMany),
    ...(['subject', 'resource', 'action'] as const).map((part) =>
      post(`search/${part}`, `each ${part} for which the decision is true`, (...args) => search(part, ...args)),
    ),
    routeMaker('open')(
      'get',
      '/.well-known/authzen-configuration',
      "AuthZEN: this decision point's endpoints",
      ({ request }) => {
        const base = `${request.protocol}://${request.headers.host}`
        const searches = ['subject', 'resource', 'action'].map((part) => [
          `search_${part}_endpoint`,
          `${base}/access/v1/search/${part}`,
        ])
        const evaluations = ['evaluation', 'evaluations'].map((name) => [
          `access_${name}_endpoint`,
          `${base}/access/v1/${name}`,
        ])
        return { policy_decision_point: base, ...Object.fromEntries([...evaluations, ...searches]) }
      },
    ),
  ]
}

async function serve(services: Services, { request, response }: Exchange, handler: Handler): Promise<unknown> {
  const id = request.headers['x-request-id']
  if (id) response.setHeader('X-Request-ID', id)
  const body = validate(jsonObject, await readJson(request, services.settings), 'the request')
  return handler(services, askedDocument(services, request), body)
}

async function decide(
  { facts, recorder }: Services,
  asked: AskedDocument,
  evaluation: Evaluation,
  isRecorded: boolean,
): Promise<boolean> {
  const started = performance.now()
  const verdict = await evaluateAccess(asked.policy, facts, evaluation)
  if (isRecorded) recorder.record({ id: randomUUID(), started, ...asked, ...verdict })
  if (verdict.decision.reason === 'no_facts')
    throw new UnavailableError('facts_unavailable', 'a lookup of facts failed')
  return verdict.decision.allow
}

async function evaluateOne(services: Services, asked: AskedDocument, body: JsonObject): Promise<{ decision: boolean }> {
  return { decision: await decide(services, asked, validate(evaluationSchema, body, 'the request'), true) }
}

async function evaluateMany(services: Services, asked: AskedDocument, body: JsonObject): Promise<unknown> {
  const { evaluations: items, options } = validate(batchSchema, body, 'the request')
  if (items.length === 0) return evaluateOne(services, asked, body)
  const stopsAt = { execute_all: undefined, deny_on_first_deny: false, permit_on_first_permit: true }[
    options?.evaluations_semantic ?? 'execute_all'
  ]
  const evaluations = []
  for (const item of items) {
    const answer = await evaluateOne(services, asked, { ...body, ...item }).catch((error: unknown) => {
      if (!(error instanceof PosternError)) throw error
      return { decision: false, context: { error: { status: error.status, message: error.message } } }
    })
    if (evaluations.push(answer) % DECISIONS_PER_TURN === 0) await breathe()
    if (answer.decision === stopsAt) break
  }
  return { evaluations }
}

/** Tries each stored user, each stored resource of the type, or each action that the document names. */
async function search(
  part: 'subject' | 'resource' | 'action',
  services: Services,
  asked: AskedDocument,
  body: JsonObject,
): Promise<unknown> {
  const { token = '', limit = 1000 } = validate(pageSchema, body, 'the request').page ?? {}
  const open = part === 'action' ? { name: '?' } : { type: member(body[part], 'type'), id: '?' }
  const template = validate(evaluationSchema, { ...body, [part]: open }, 'the request')
  const { resource } = template
  const stored = (type: string): string[] => [...services.facts.listByType(lowerCase(type)).keys()]
  const all =
    part === 'action'
      ? resource.type === ROUTE
        ? METHODS
        : asked.policy.outline.actions
      : stored(part === 'subject' ? USER : resource.type)
  const after = Buffer.from(token, 'base64url').toString()
  const results = []
  for (const [index, name] of all
    .filter((one) => one > after)
    .sort()
    .entries()) {
    const found = part === 'action' ? { name } : { type: template[part].type, id: name }
    if (index % DECISIONS_PER_TURN === DECISIONS_PER_TURN - 1) await breathe()
    if (!(await decide(services, asked, { ...template, [part]: { ...template[part], ...found } }, false))) continue
    if (results.length === limit)
      return {
        results: results.map(([one]) => one),
        page: { next_token: Buffer.from(results.at(-1)?.[1] ?? '').toString('base64url') },
      }
    results.push([found, name] as const)
  }
  return { results: results.map(([one]) => one), page: { next_token: '' } }
}
