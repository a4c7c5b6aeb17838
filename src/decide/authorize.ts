import type { CompiledRoute } from '../compile/translate/metadata.js'
import { describeError, UnavailableError } from '../lib/errors.js'
import { type AnyQuestion, type Decision, denial, type HostReason, type Subject } from '../policy/question.js'
import type { CompiledPolicy } from './compiled-policy.js'
import type { Answered, Facts } from './facts/facts.js'
import { type HttpRequest, readHost } from './routing/request.js'
import { type Questions, routeQuestions } from './routing/route-questions.js'
import { parseTarget, type Target } from './routing/target.js'

/** Who sent a request, or why that is not known. */
export type Caller =
  { subject: Subject } | { subject?: undefined; problem: 'no_token' | 'bad_token' | 'no_keys'; detail?: string }

export const NO_ONE: Caller = { problem: 'no_token' }

/** A decision on a request, with what the answer and the log need besides. */
export interface CheckResult {
  decision: Decision
  /** The question that settled it, with its facts. */
  question?: AnyQuestion
  route?: CompiledRoute
  /** What plain Rego was asked. */
  input?: unknown
  /** For the log. The end user never sees it. */
  detail?: string
}

export function refusal(reason: HostReason, detail?: string): CheckResult {
  return { decision: denial(reason), detail }
}

/** Decides a request by the document's routes. It never throws: whatever goes wrong is a denial with its reason. */
export async function authorize(
  policy: CompiledPolicy,
  facts: Facts,
  request: HttpRequest,
  caller: Caller,
): Promise<CheckResult> {
  const target = parseTarget(request.uri)
  if (!target) return refusal('ambiguous_path')
  const route = findRoute(policy, request, target)
  if (typeof route === 'string') {
    return route === 'no_route' && !caller.subject ? refusal(caller.problem, caller.detail) : refusal(route)
  }
  if (!caller.subject && !admitsStranger(route, caller.problem))
    return { ...refusal(caller.problem, caller.detail), route }
  const questions = routeQuestions(route, request, target, caller.subject, facts.projects)
  let verdict: CheckResult
  try {
    verdict = typeof questions === 'string' ? refusal(questions) : await answerAll(policy, facts, questions)
  } catch (error) {
    return {
      ...refusal(error instanceof UnavailableError ? 'no_facts' : 'evaluation_error', describeError(error)),
      route,
    }
  }
  verdict.route = route
  return forCaller(verdict, caller)
}

/** A denial for someone who is not logged in says so, since logging in might help. */
export function forCaller(verdict: CheckResult, caller: Caller): CheckResult {
  return verdict.decision.allow || caller.subject ? verdict : { ...verdict, ...refusal(caller.problem, caller.detail) }
}

function findRoute({ router }: CompiledPolicy, request: HttpRequest, { segments }: Target): CompiledRoute | HostReason {
  const host = router.readsHost ? readHost(request) : undefined
  if (router.readsHost && !host) return 'bad_request'
  const route = router.match(request.method, host, segments)
  if (!route) return 'no_route'
  if (route === 'ambiguous') return 'ambiguous_path'
  return !route.encodedSlashes && segments.some((segment) => segment.includes('/')) ? 'ambiguous_path' : route
}

function admitsStranger({ gate, anonymous }: CompiledRoute, problem: HostReason): boolean {
  return gate.kind === 'anyone' || (anonymous && problem === 'no_token')
}

async function answerAll(policy: CompiledPolicy, facts: Facts, questions: Questions): Promise<CheckResult> {
  const decide = (question: AnyQuestion): Decision => policy.decideRoute(question)
  let verdict: Answered | undefined
  for (const alternatives of questions) {
    let answered: Answered | undefined
    for (const question of alternatives) {
      const pending = facts.answer(policy, question, decide)
      answered = pending instanceof Promise ? await pending : pending
      if (answered.decision.allow) break
    }
    if (!answered?.decision.allow) return answered ?? refusal('unsupported_request')
    verdict = verdict ? joined(verdict, answered) : answered
  }
  return verdict ?? refusal('unsupported_request')
}

function joined(first: Answered, second: Answered): Answered {
  const grants = new Set([...first.decision.granted_by, ...second.decision.granted_by])
  return { question: first.question, decision: { ...first.decision, granted_by: [...grants] } }
}
