import { explain } from '../../analyze/explain/explain.js'
import { authorize, type CheckResult, NO_ONE } from '../../decide/authorize.js'
import type { CompiledPolicy } from '../../decide/compiled-policy.js'
import { Facts } from '../../decide/facts/facts.js'
import { parseFacts } from '../../decide/facts/schema.js'
import { type HttpRequest, parseRequestLine } from '../../decide/routing/request.js'
import { UsageError } from '../../lib/errors.js'
import { isObject, member, stringifyJson } from '../../lib/json.js'
import type { Subject } from '../../policy/question.js'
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
  if ((flags.input === undefined) === (flags.request === undefined))
    throw new UsageError('give one of --input and --request')
  const request = flags.request === undefined ? undefined : requestOf(flags.request, flags.header ?? [])
  const tools = createBuildTools(await resolveSettings(flags))
  const facts = new Facts()
  for (const { type, id, fact } of flags.facts ? parseFacts(await readJsonFile(flags.facts)) : [])
    facts.set(type, id, fact)
  const { policy, inspector } = await openFiles(paths, flags.bundle, tools)
  const subject = subjectOf(flags)
  const verdict = request
    ? await authorize(policy, facts, request, subject ? { subject } : NO_ONE)
    : await answerFile(policy, facts, flags.input ?? '', subject)
  const { decision, detail } = verdict
  const explanation = flags.explain ? explain(await inspector.explainer(), verdict).steps : undefined
  const lines = explanation?.map(({ text, file, line }) => `  ${text}${line ? ` (${file}:${line})` : ''}`)
  console.log(
    lines && !flags.json
      ? [decision.allow ? 'allow' : 'deny', ...lines].join('\n')
      : stringifyJson({ ...decision, detail, steps: explanation }, 2),
  )
  return flags.fail && !decision.allow ? 1 : 0
}

async function answerFile(policy: CompiledPolicy, facts: Facts, path: string, subject?: Subject): Promise<CheckResult> {
  const content = await readJsonFile(path)
  // The body of a Data API request will do too.
  const question = member(content, 'action') === undefined ? (member(content, 'input') ?? content) : content
  if (!isObject(question)) throw new UsageError(`${path} must hold a question: an object with an \`action\``)
  return facts.answer(policy, { ...question, route: undefined, ...(subject && { subject }) }, (full) =>
    policy.decide(full),
  )
}

function subjectOf(flags: SubjectFlags): Subject | undefined {
  if (!(flags.subject ?? flags.role ?? flags.group ?? flags.claim)) return undefined
  return { id: flags.subject, roles: flags.role, groups: flags.group, claims: parseClaimFlags(flags) }
}

function requestOf(line: string, headers: string[]): HttpRequest {
  const request = parseRequestLine(line)
  if (!request) throw new UsageError(`--request must look like 'GET /orders/7', not ${JSON.stringify(line)}`)
  const rawHeaders = headers.flatMap((header) => {
    const [, name, value = ''] = /^([\w-]+):\s*(.*)$/.exec(header) ?? []
    if (name === undefined) throw new UsageError(`--header must be 'Name: value', not ${JSON.stringify(header)}`)
    return [name, value]
  })
  return { ...request, rawHeaders }
}
