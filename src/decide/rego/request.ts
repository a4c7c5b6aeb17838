import { getChild, type Value } from '../../engine/values.js'
import { dictionary, getOrInsertMember } from '../../lib/collections.js'
import { describeError } from '../../lib/errors.js'
import { type JsonObject, stringifyJson } from '../../lib/json.js'
import { type Decision, denial, type Subject } from '../../policy/question.js'
import { type Caller, type CheckResult, forCaller, refusal } from '../authorize.js'
import type { HttpRequest } from '../routing/request.js'
import { parseTarget, type Target } from '../routing/target.js'
import type { DataDocument } from './data-document.js'

const GRANTED: Decision = { allow: true, reason: 'granted', granted_by: [] }

/** What a rule's value says, if it is a boolean or an object with a boolean `allow`. */
export function toDecision(result: Value | undefined): Decision | undefined {
  const allow = result instanceof Map ? getChild(result, 'allow') : result
  return allow === true ? GRANTED : allow === false ? denial('no_permission') : undefined
}

/** Asks a rule of plain Rego about a request. The path rules hold as they do for a document. It never throws. */
export function askRego(
  space: DataDocument,
  rule: string[],
  request: HttpRequest,
  caller: Caller,
  inputOf: (target: Target) => JsonObject,
): CheckResult {
  const target = parseTarget(request.uri)
  if (!target || target.segments.some((segment) => segment.includes('/'))) return refusal('ambiguous_path')
  try {
    const input = inputOf(target)
    return forCaller(
      { decision: toDecision(space.query(rule, stringifyJson(input))) ?? denial('no_permission'), input },
      caller,
    )
  } catch (error) {
    return refusal('evaluation_error', describeError(error))
  }
}

/** Decides a proxy's request by plain Rego, which gets `{request, subject}`. `caller` tells a 401 from a 403. */
export function authorizeByRego(
  space: DataDocument,
  rule: string[],
  request: HttpRequest,
  subject: Subject | undefined,
  caller: Caller,
): CheckResult {
  return askRego(space, rule, request, caller, (target) => ({ request: describe(request, target), subject }))
}

/** The path is decoded, so that `/%61dmin` cannot slip past a rule about `/admin`. */
function describe({ method, host, rawHeaders }: HttpRequest, { segments, trailingSlash, query }: Target): JsonObject {
  const parameters = dictionary<string[]>()
  for (const [name, value] of new URLSearchParams(query)) getOrInsertMember(parameters, name, () => []).push(value)
  const headers = dictionary<string>()
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const [name = '', value = ''] = [rawHeaders[index]?.toLowerCase(), rawHeaders[index + 1]]
    headers[name] = name in headers ? `${headers[name]}${name === 'cookie' ? ';' : ','} ${value}` : value
  }
  const path = `/${[...segments, ...(trailingSlash ? [''] : [])].join('/')}`
  return { method, host, path, segments, query: parameters, headers }
}
