import { randomUUID } from 'node:crypto'
import type { IncomingMessage, ServerResponse } from 'node:http'
import type { AnyQuestion } from '../decide/question.js'
import { isObject, member } from '../json.js'
import { readJson } from './body.js'
import { sendJson } from './respond.js'
import type { Services } from './services.js'

/** `POST /v1/data/<bundle>/allow` and `/decision`. */
export async function answerQuery(
  services: Services,
  path: string,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const { access, settings, catalog, facts, recorder } = services
  await access.requireClient(request)
  const input = member(await readJson(request, settings), 'input')
  const started = performance.now()
  const [name = '', rule] = path.split('/').filter(Boolean)
  const active = catalog.current.bundles.get(name)
  const policy = active?.policy
  if (!policy || (rule !== 'allow' && rule !== 'decision')) return sendJson(response, 200, {})
  const asked: AnyQuestion = isObject(input) ? { ...input, route: undefined } : {}
  const { decision, question } = await facts.answer(policy, asked, (full) => policy.decide(full))
  recorder.record({ id: randomUUID(), started, active, decision, question })
  sendJson(response, 200, { result: rule === 'allow' ? decision.allow : decision })
}
