import { randomUUID } from 'node:crypto'
import type { IncomingMessage, ServerResponse } from 'node:http'
import { splitPath } from '../../compile/bundle/data-tree.js'
import { toDecision } from '../../decide/rego/request.js'
import { findOwner, listOpaRevisions } from '../../decide/snapshot.js'
import { EvaluationError } from '../../engine/evaluator.js'
import { fromJson, toJson } from '../../engine/values.js'
import { describeError, InvalidParameterError, PosternError } from '../../lib/errors.js'
import { isObject, member, stringifyJson } from '../../lib/json.js'
import { VERSION } from '../../lib/package-files.js'
import type { DecisionEvent } from '../../observe/recorder.js'
import type { AnyQuestion } from '../../policy/question.js'
import { parseBody, readJsonOrYaml } from '../server/body.js'
import { readFlag, readQuery } from '../server/query.js'
import { sendOpaJson } from '../server/respond.js'
import type { Services } from '../server/services.js'
import { evaluationFailure } from './errors.js'

const NO_INPUT = `"warning":{"code":"api_usage_warning","message":"'input' key missing from the request"}`

/** The segments of a path under `/v1/data`. */
export function dataPath(raw: string): string[] {
  const path = splitPath(raw).map((segment) => (segment.includes('%') ? decodeURIComponent(segment) : segment))
  if (path.some((segment) => segment.includes('"') || segment.includes('\0')))
    throw new InvalidParameterError('invalid path: a segment holds a quote or NUL')
  return path
}

/** `GET` and `POST /v1/data/...`. A denial, and an undefined result, are still 200. */
export async function answerV1(
  services: Services,
  rawPath: string,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  if (!services.access.isOpenToClients) await services.access.requireClient(request)
  const query = readQuery(request)
  if ((query.get('explain') ?? 'off') !== 'off' || readFlag(query, 'strict-builtin-errors')) {
    throw new InvalidParameterError(
      '`explain` and `strict-builtin-errors` are not supported: compiled WASM keeps no trace',
    )
  }
  const isPost = request.method === 'POST'
  const body = isPost
    ? await readJsonOrYaml(request, services.settings)
    : { input: parseBody(query.getAll('input').at(-1) ?? '', services.settings) }
  if (body !== undefined && body !== null && !isObject(body))
    throw new InvalidParameterError('the body must be an object with an `input`')
  const input = isPost ? (member(body, 'input') ?? undefined) : member(body, 'input')
  await evaluate(services, dataPath(rawPath), input, request, (result, event) => {
    const fields = result === undefined ? [] : [`"result":${result}`]
    if (services.recorder.logsDecisions) fields.unshift(`"decision_id":"${event.id}"`)
    if (isPost && input === undefined) fields.push(NO_INPUT)
    if (query.size > 0) fields.push(...extras(query, event))
    return sendOpaJson(request, response, `{${fields.join(',')}}`, query)
  })
}

/** `POST /v0/data/...` and `POST /`: the body is the input, and the answer is the result. */
export async function answerV0(
  services: Services,
  path: string[],
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  await services.access.requireClient(request)
  await evaluate(services, path, await readJsonOrYaml(request, services.settings), request, (result, { snapshot }) => {
    if (result !== undefined) return sendOpaJson(request, response, result, readQuery(request))
    const name = ['data', ...path].map((key, index) =>
      index === 0 ? key : /^[a-z_]\w*$/i.test(key) ? `.${key}` : `[${JSON.stringify(key)}]`,
    )
    throw new PosternError(
      'undefined_document',
      404,
      `document ${snapshot.space.hasRuleAt(path) ? 'undefined' : 'missing'}: ${name.join('')}`,
    )
  })
}

/** Evaluates a path, has `answer` send the result's JSON, and then records the decision. */
async function evaluate(
  { catalog, facts, recorder }: Services,
  given: string[],
  input: unknown,
  { socket, headers }: IncomingMessage,
  answer: (result: string | undefined, event: DecisionEvent) => void | Promise<void>,
): Promise<void> {
  const snapshot = catalog.current
  // A document named `my-app` owns `data.my_app`, and answers under both.
  const root = snapshot.bundles.get(given[0] ?? '')?.policy?.root
  const path = root && root !== given[0] ? [root, ...given.slice(1)] : given
  const active = findOwner(snapshot, path)
  const event: DecisionEvent = {
    id: randomUUID(),
    started: performance.now(),
    snapshot,
    active,
    input,
    socket,
    headers,
    query: { path },
  }
  try {
    const policy = active?.policy
    const asked: AnyQuestion | undefined = policy && isObject(input) ? withoutRoute(input) : undefined
    if (policy && asked && path.length === 2 && (path[1] === 'allow' || path[1] === 'decision')) {
      const { decision, question } = await facts.answer(policy, asked, (full) => policy.decide(full))
      Object.assign(event, {
        decision,
        question,
        input: question,
        query: { path, result: path[1] === 'allow' ? decision.allow : fromJson(decision) },
      })
    } else {
      const full = policy && asked ? await facts.complete(policy, asked) : input
      const result = snapshot.space.query(path, full === undefined ? undefined : stringifyJson(full))
      Object.assign(event, { decision: toDecision(result), query: { path, result } })
    }
  } catch (error) {
    recorder.record({ ...event, error: describeError(error) })
    throw error instanceof EvaluationError ? evaluationFailure(error) : error
  }
  try {
    const result = event.query?.result
    await answer(result === undefined ? undefined : toJson(result), event)
  } finally {
    recorder.record(event)
  }
}

/** Only Postern itself asks through a route. */
function withoutRoute(input: AnyQuestion): AnyQuestion {
  return input.route === undefined ? input : { ...input, route: undefined }
}

function extras(query: URLSearchParams, { started, snapshot }: DecisionEvent): string[] {
  const elapsed = Math.round((performance.now() - started) * 1e6)
  const metrics = { timer_rego_query_eval_ns: elapsed, timer_server_handler_ns: elapsed }
  const provenance = {
    version: VERSION,
    build_commit: '',
    build_timestamp: '',
    build_hostname: '',
    bundles: listOpaRevisions(snapshot),
  }
  return [
    ...(readFlag(query, 'metrics') || readFlag(query, 'instrument') ? [`"metrics":${JSON.stringify(metrics)}`] : []),
    ...(readFlag(query, 'provenance') ? [`"provenance":${JSON.stringify(provenance)}`] : []),
  ]
}
