import type { Step } from '../../analyze/explain/step.js'
import type { BuildTools } from '../../compile/build-tools.js'
import { toCaller } from '../../decide/caller.js'
import { check } from '../../decide/check.js'
import type { CompiledPolicy } from '../../decide/compiled-policy.js'
import type { Fact } from '../../decide/facts/merge.js'
import type { QuestionQuery, RequestQuery } from '../../decide/query.js'
import { type CheckResult, throwIfFailed } from '../../decide/result.js'
import { type HttpRequest, parseRequestLine } from '../../decide/routing/request.js'
import { normalizeAddress } from '../../lib/addresses.js'
import { createDictionary } from '../../lib/collections.js'
import { UsageError } from '../../lib/errors.js'
import { getMember, isObject, stringifyJson } from '../../lib/json.js'
import { unpackModel } from '../../policy/packed-model.js'
import type { AnyQuestion, QuestionRequest } from '../../policy/question.js'
import { resolveSettings } from '../../settings/resolve.js'
import { createBuildTools } from '../../sidecar/build-tools.js'
import { formatExplanation } from '../explanation-report.js'
import { readJsonFile } from '../json-file.js'
import { compileFiles, type LocalDocument } from '../local.js'
import { print } from '../output.js'
import { parseNowFlag, parseSubjectFlags, readFacts } from '../question-flags.js'
import { parseNamedValues, type SubjectFlags } from '../subject.js'

type Flags = SubjectFlags & {
  bundle: string
  input?: string
  request?: string
  action?: string
  resource?: string
  type?: string
  owner?: string
  attribute?: string[]
  param?: string[]
  header?: string[]
  ip?: string
  now?: string
  facts?: string
  explain?: boolean
  json?: boolean
  fail?: boolean
}

/** A route or a file says these things itself, so a flag for one of them would be ignored. */
const FLAGS_OF_SOME_FORMS: Record<string, ('request' | 'action')[]> = {
  resource: ['action'],
  type: ['action'],
  param: ['action'],
  owner: ['request', 'action'],
  attribute: ['request', 'action'],
  header: ['request', 'action'],
  ip: ['request', 'action'],
}

const HEADER_LINE = /^([\w-]+):\s*(.*)$/

export async function run(paths: string[], flags: Flags): Promise<number> {
  checkFlags(flags)
  const settings = await resolveSettings(flags)
  const tools = createBuildTools(settings)
  const now = parseNowFlag(flags.now)
  const document = await compileFiles(paths, flags.bundle, tools)
  const facts = await readFacts(flags.facts, document.policy)

  const query = await buildQuery(document.policy.atTime(now), flags)
  const result = await check(query, { facts, ignoredOverrides: settings.ignoredOverrides })
  if (query.kind === 'question') throwIfFailed(result)

  const steps = flags.explain ? await explainResult(document, query, result, tools) : undefined
  const { decision, detail } = result
  if (steps && !flags.json) print(formatExplanation({ decision, steps }))
  else print(stringifyJson({ ...decision, detail, steps }, 2))
  return flags.fail && !decision.allow ? 1 : 0
}

function checkFlags(flags: Flags): void {
  const forms = [flags.input, flags.request, flags.action].filter((value) => value !== undefined)
  if (forms.length !== 1) throw new UsageError('give one of --request, --action and --input')
  for (const [name, goesWith] of Object.entries(FLAGS_OF_SOME_FORMS)) {
    const isMisplaced = name in flags && goesWith.every((form) => flags[form] === undefined)
    if (isMisplaced) throw new UsageError(`--${name} goes with ${goesWith.map((form) => `--${form}`).join(' or ')}`)
  }
  if (flags.ip !== undefined && !normalizeAddress(flags.ip))
    throw new UsageError('--ip must be an address such as 10.1.2.3')
}

async function explainResult(
  document: LocalDocument,
  query: RequestQuery | QuestionQuery,
  result: CheckResult,
  tools: BuildTools,
): Promise<Step[]> {
  const { explain } = await import('../../analyze/explain/explain.js')
  const { createExplainer } = await import('../../analyze/explain/explainer.js')
  const model = await unpackModel(await document.readModel())
  const explainer = await createExplainer(document, model, tools)
  const { steps } = await explain(explainer, query, result)
  return steps
}

async function buildQuery(policy: CompiledPolicy, flags: Flags): Promise<RequestQuery | QuestionQuery> {
  const subject = parseSubjectFlags(flags)
  const fact = parseResourceFlags(flags)
  if (flags.request !== undefined) {
    const request = parseRequestFlags(flags.request, flags)
    return { kind: 'request', policy, request, credentials: toCaller(subject), describeResource: () => fact }
  }
  const question = flags.input === undefined ? buildQuestion(flags, fact) : await readQuestion(flags.input)
  return { kind: 'question', policy, question: subject ? { ...question, subject } : question }
}

function parseResourceFlags({ owner, attribute }: Flags): Fact | undefined {
  if (owner === undefined && !attribute) return undefined
  return { owner, attributes: attribute && parseNamedValues('--attribute', attribute) }
}

/** As in a test, the question has a `request` only if it is given an address or a header. */
function buildQuestion(flags: Flags, fact: Fact | undefined): AnyQuestion {
  const { action, resource: id, type, param, header, ip } = flags
  const question: AnyQuestion = { action, resource: { type, id, ...fact } }
  if (param) question.params = parseNamedValues('--param', param)
  if (header || ip !== undefined) question.request = { ip, headers: header && groupHeaders(header) }
  return question
}

function groupHeaders(lines: string[]): QuestionRequest['headers'] {
  const headers = createDictionary<string | string[]>()
  for (const [spelled, value] of lines.map(parseHeaderFlag)) {
    const name = spelled.toLowerCase()
    const earlier = headers[name]
    headers[name] = earlier === undefined ? value : [earlier, value].flat()
  }
  return headers
}

/** Reads a file that holds a question, or the body of a Data API request with the question under `input`. */
async function readQuestion(path: string): Promise<AnyQuestion> {
  const content = await readJsonFile(path)
  const isBareQuestion = getMember(content, 'action') !== undefined
  const question = isBareQuestion ? content : (getMember(content, 'input') ?? content)
  if (!isObject(question)) throw new UsageError(`${path} must hold a question: an object with an \`action\``)
  return question
}

function parseRequestFlags(line: string, { header: headers = [], ip }: Flags): HttpRequest {
  const request = parseRequestLine(line, {}, ip)
  if (!request) throw new UsageError(`--request must look like 'GET /orders/7', not ${JSON.stringify(line)}`)
  return { ...request, rawHeaders: headers.flatMap(parseHeaderFlag) }
}

function parseHeaderFlag(header: string): [name: string, value: string] {
  const [, name, value = ''] = HEADER_LINE.exec(header) ?? []
  if (name === undefined) throw new UsageError(`--header must be 'Name: value', not ${JSON.stringify(header)}`)
  return [name, value]
}
