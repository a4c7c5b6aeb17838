import type { IncomingMessage, ServerResponse } from 'node:http'
import type { SqlFilter, UcastFilter } from '../analyze/filter/types.js'
import type { GuardedDecision } from '../api/guard/decision.js'
import { findRefusal } from '../api/proxy/answer.js'
import { describeError, PosternError } from '../lib/errors.js'
import { type JsonObject, stringifyJson } from '../lib/json.js'
import { createLogger, type Logger, Throttle } from '../lib/logger.js'
import { copyAsJson } from '../lib/plain-json.js'
import { createDenial } from '../policy/question.js'
import { readAppRequest } from './app-request.js'
import { SidecarDecider, SidecarError } from './by-sidecar.js'
import type { Decider } from './decider.js'
import { checkOptions } from './options.js'
import type { Access, Guard, GuardFilterQuestion, GuardOptions } from './types.js'

export type {
  Access,
  Guard,
  GuardedResource,
  GuardFilterQuestion,
  GuardOptions,
  InProcessOptions,
  ResourceFacts,
  SidecarOptions,
} from './types.js'

const FAILURES_LOGGED_PER_SECOND = 20

/**
 * Creates a middleware that verifies each request's token and decides it by the policy's routes. An allowed request goes on
 * with `request.postern`, and any other gets 401, 403 or 503.
 *
 * @example
 * app.use(guard({ policy: await load('policy.yaml'), issuer: 'https://id.example.com/realms/main', audience: 'app' }))
 * app.use(guard({ sidecar: 'http://127.0.0.1:8181' }))
 */
export function guard<Request extends IncomingMessage = IncomingMessage>(
  options: GuardOptions<Request>,
): Guard<Request> {
  checkOptions(options)
  const log = createLogger(options.logLevel ?? 'warn', process.stderr)
  const throttle = new Throttle(FAILURES_LOGGED_PER_SECOND)
  const starting = startDecider(options, log)

  async function middleware(request: Request, response: ServerResponse, next: () => void): Promise<void> {
    let access: Access
    try {
      access = await decide(request, await starting, options)
    } catch (error) {
      if (throttle.pass() !== undefined) log.error({ cause: describeError(error) }, 'no decision was made')
      access = toRefusedAccess({ decision: createDenial(error instanceof SidecarError ? 'no_sidecar' : 'no_facts') })
    }
    Object.assign(request, { postern: access })
    // A failure is not passed to `next`, since a handler that ignores the argument would then run.
    if (access.decision.allow) next()
    else sendRefusal(response, access)
  }

  return Object.assign(middleware, {
    ready: starting.then(() => undefined),
    close: () => starting.then((decider) => decider.close()),
  })
}

/** An app that asks a sidecar does not load the engine. */
function startDecider(options: GuardOptions<never>, log: Logger): Promise<Decider> {
  if (options.policy === undefined) return Promise.resolve(new SidecarDecider(options))
  return import('./in-process.js').then(({ startInProcess }) => startInProcess(options, log))
}

async function decide<Request extends IncomingMessage>(
  request: Request,
  decider: Decider,
  options: GuardOptions<Request>,
): Promise<Access> {
  const guarded = await readAppRequest(request, options)
  const decided = await decider.check(guarded)
  if (!decided.decision.allow) return toRefusedAccess(decided)

  // The app gets copies, because every request with the same token shares one subject.
  const { id, decision, subject, params = {}, project }: GuardedDecision = JSON.parse(stringifyJson(decided))
  const ofRequest = {
    request: guarded.report,
    anonymous: subject === undefined,
    has_params: Object.keys(params).length > 0,
  }
  async function filter(question: GuardFilterQuestion<string>): Promise<SqlFilter & UcastFilter> {
    const given = copyAsJson(question) as JsonObject
    const context = given.context ? { ...guarded.context, ...given.context } : guarded.context
    const body = { project: project === undefined ? undefined : { id: project }, ...given, context }
    return (await decider.filter({ ...ofRequest, filter: body })) as SqlFilter & UcastFilter
  }
  return { decision, decisionId: id, subject, params, filter }
}

function toRefusedAccess({ id, decision }: GuardedDecision): Access {
  const filter = (): Promise<never> => Promise.reject(new PosternError('forbidden', 403, 'the request was refused'))
  return { decision, decisionId: id, params: {}, filter }
}

function sendRefusal(response: ServerResponse, { decision, decisionId }: Access): void {
  // Another middleware may have answered meanwhile, as one that enforces a time limit does.
  if (response.headersSent) return
  const { status, headers, body } = findRefusal(decision.reason)
  response.writeHead(status, decisionId ? ['X-Decision-Id', decisionId, ...headers] : headers).end(body)
}
