import type { Step } from '../../analyze/explain/explain.js'
import { toCaller } from '../../decide/caller.js'
import { check } from '../../decide/check.js'
import type { CompiledPolicy } from '../../decide/compiled-policy.js'
import { Facts } from '../../decide/facts/facts.js'
import { parseFacts } from '../../decide/facts/schema.js'
import type { QuestionQuery, RequestQuery } from '../../decide/query.js'
import { type CheckResult, throwIfFailed } from '../../decide/result.js'
import { type HttpRequest, parseRequestLine } from '../../decide/routing/request.js'
import { UsageError } from '../../lib/errors.js'
import { isObject, member, stringifyJson } from '../../lib/json.js'
import type { AnyQuestion, Subject } from '../../policy/question.js'
import { resolveSettings } from '../../settings/resolve.js'
import { createBuildTools } from '../../sidecar/build-tools.js'
import { readJsonFile } from '../json-file.js'
import { openFiles } from '../local.js'
import { parseClaimFlags, type SubjectFlags } from '../subject.js'

type Flags = SubjectFlags & {
  bundle: string
  input?: string
  request?: string
  header?: string[]
  facts?: string
  explain?: boolean
  json?: boolean
  fail?: boolean
}

export async function run(paths: string[], flags: Flags): Promise<number> {
  if ((flags.input === undefined) === (flags.request === undefined)) {
    throw new UsageError('give one of --input and --request')
  }
  const request = flags.request === undefined ? undefined : parseRequestFlags(flags.request, flags.header ?? [])
  const tools = createBuildTools(await resolveSettings(flags))
  const facts = await readFacts(flags.facts)
  const document = await openFiles(paths, flags.bundle, tools)

  const query = await buildQuery(document.policy, request, flags)
  const result = await check(query, { facts })
  if (query.kind === 'question') throwIfFailed(result)

  let steps: Step[] | undefined
  if (flags.explain) {
    const { explain } = await import('../../analyze/explain/explain.js')
    const { createExplainer } = await import('../../analyze/explain/explainer.js')
    const explainer = await createExplainer(document, await document.readModel(), tools)
    steps = explain(explainer, query, result).steps
  }
  const { decision, detail } = result
  console.log(steps && !flags.json ? formatSteps(result, steps) : stringifyJson({ ...decision, detail, steps }, 2))
  return flags.fail && !decision.allow ? 1 : 0
}

async function buildQuery(
  policy: CompiledPolicy,
  request: HttpRequest | undefined,
  flags: Flags,
): Promise<RequestQuery | QuestionQuery> {
  const subject = parseSubjectFlags(flags)
  if (request) return { kind: 'request', policy, request, credentials: toCaller(subject) }
  const question = await readQuestion(flags.input ?? '')
  return { kind: 'question', policy, question: subject ? { ...question, subject } : question }
}

async function readFacts(path: string | undefined): Promise<Facts> {
  const facts = new Facts()
  const entries = path ? parseFacts(await readJsonFile(path)) : []
  for (const { type, id, fact } of entries) facts.set(type, id, fact)
  return facts
}

/** The file holds a question, or the body of a Data API request. */
async function readQuestion(path: string): Promise<AnyQuestion> {
  const content = await readJsonFile(path)
  const isBare = member(content, 'action') !== undefined
  const question = isBare ? content : (member(content, 'input') ?? content)
  if (!isObject(question)) throw new UsageError(`${path} must hold a question: an object with an \`action\``)
  return question
}

function parseSubjectFlags(flags: SubjectFlags): Subject | undefined {
  if (!(flags.subject ?? flags.role ?? flags.group ?? flags.claim)) return undefined
  return { id: flags.subject, roles: flags.role, groups: flags.group, claims: parseClaimFlags(flags) }
}

function parseRequestFlags(line: string, headers: string[]): HttpRequest {
  const request = parseRequestLine(line)
  if (!request) throw new UsageError(`--request must look like 'GET /orders/7', not ${JSON.stringify(line)}`)
  const rawHeaders = headers.flatMap((header) => {
    const [, name, value = ''] = /^([\w-]+):\s*(.*)$/.exec(header) ?? []
    if (name === undefined) throw new UsageError(`--header must be 'Name: value', not ${JSON.stringify(header)}`)
    return [name, value]
  })
  return { ...request, rawHeaders }
}

function formatSteps({ decision }: CheckResult, steps: Step[]): string {
  const lines = steps.map(({ text, file, line }) => (line ? `  ${text} (${file}:${line})` : `  ${text}`))
  return [decision.allow ? 'allow' : 'deny', ...lines].join('\n')
}
