import { createReadStream } from 'node:fs'
import { createInterface } from 'node:readline'
import { authorize, NO_ONE } from '../../decide/authorize.js'
import type { CompiledPolicy } from '../../decide/compiled-policy.js'
import { givenFacts } from '../../decide/facts/given.js'
import { UsageError } from '../../lib/errors.js'
import { isObject, type JsonObject, member, parseJson, stringifyJson, toText } from '../../lib/json.js'
import type { AnyQuestion, Decision } from '../../policy/question.js'
import { resolveSettings } from '../../settings/resolve.js'
import { createBuildTools } from '../../sidecar/build-tools.js'
import { openFiles } from '../local.js'

const MOST_SAMPLES = 50

/** Asks a document what a decision log's events were asked, and tells where it would have answered otherwise. */
export async function run(
  log: string,
  paths: string[],
  flags: { bundle: string; json?: boolean; failOn?: string },
): Promise<number> {
  const { policy } = await openFiles(paths, flags.bundle, createBuildTools(await resolveSettings(flags)))
  const report = { compared: 0, gained: 0, lost: 0, skipped: 0, samples: [] as JsonObject[] }
  for await (const event of eventsIn(log)) {
    const logged = member(event.result, 'allow') ?? event.result
    const candidate =
      typeof logged === 'boolean' && String(event.path).startsWith(`${policy.root}/`)
        ? await askAgain(policy, event)
        : undefined
    report[candidate ? 'compared' : 'skipped']++
    if (!candidate || candidate.allow === logged) continue
    report[candidate.allow ? 'gained' : 'lost']++
    if (report.samples.length < MOST_SAMPLES)
      report.samples.push({ id: event.decision_id, request: event.request, input: event.input, candidate })
  }
  const { compared, gained, lost, skipped, samples } = report
  const lines = samples.map(
    ({ id, request, input, candidate }) =>
      `${member(candidate, 'allow') ? '+' : '-'} ${id} ${member(member(input, 'subject'), 'id') ?? ''} ${stringifyJson(request ?? input)}`,
  )
  console.log(
    flags.json
      ? stringifyJson(report, 2)
      : [...lines, `${compared} compared: ${gained} gained, ${lost} lost; ${skipped} skipped`].join('\n'),
  )
  return { gain: gained, loss: lost, change: gained + lost }[flags.failOn ?? ''] ? 1 : 0
}

/** One event a line, or on a line the list that a collector was sent. */
async function* eventsIn(path: string): AsyncGenerator<JsonObject> {
  let number = 0
  for await (const line of createInterface(path === '-' ? process.stdin : createReadStream(path))) {
    number++
    try {
      if (line.trim() !== '') yield* [parseJson(line.replace(/^\ufeff/, ''))].flat().filter(isObject)
    } catch {
      throw new UsageError(`${path}:${number} is not JSON; a decision log has one event a line`)
    }
  }
}

/** The log has no query and no headers. What an S3 request meant by them is in its question, so that is asked instead. */
async function askAgain(policy: CompiledPolicy, { request, input }: JsonObject): Promise<Decision | undefined> {
  const question: AnyQuestion = isObject(input) ? input : {}
  const [method, uri, host, proto] = ['method', 'path', 'host', 'proto'].map((key) => toText(member(request, key)))
  if (!method || !uri) return typeof question.action === 'string' ? policy.decide(question) : undefined
  const caller = question.subject ? { subject: question.subject } : NO_ONE
  const {
    decision,
    route,
    question: asked,
  } = await authorize(policy, givenFacts(question), { method, uri, host, proto, rawHeaders: [] }, caller)
  const isLoggedS3 = route?.gate.kind === 's3' && question.subject && question.action?.startsWith('s3:')
  return isLoggedS3 ? policy.decideRoute({ ...question, params: asked?.params, route: route.id }) : decision
}
