import type { CompiledRoute } from '../../compile/translate/metadata.js'
import type { HostReason } from '../../policy/question.js'
import type { Caller, UnknownCaller } from '../caller.js'
import type { ProjectFacts } from '../facts/facts.js'
import type { RequestQuery } from '../query.js'
import { type CheckResult, refuse } from '../result.js'
import { type HttpRequest, readHost } from './request.js'
import { buildQuestions, type Questions } from './route-questions.js'
import type { Router } from './router.js'
import { hasEncodedSlash, parseTarget, type Target } from './target.js'
import { isMisreadUndecoded } from './undecoded.js'

export type Routed =
  | { route: CompiledRoute; questions: Questions }
  | { route?: CompiledRoute; questions?: undefined; refusal: CheckResult }

/** Finds a request's route and the questions that it asks, or the reason why the policy is not asked at all. */
export function routeRequest(query: RequestQuery, caller: Caller, projects: ProjectFacts): Routed {
  const target = parseTarget(query.request.uri)
  if (!target) return { refusal: refuse('ambiguous_path') }

  const route = findRoute(query.policy.router, query.request, target)
  if (route === 'no_route') return { refusal: refuseCaller(route, caller) }
  if (typeof route === 'string') return { refusal: refuse(route) }
  if (!caller.subject && !admitsAnonymous(route, caller)) {
    return { route, refusal: refuse(caller.problem, caller.detail) }
  }

  const questions = buildQuestions(route, query, target, caller.subject, projects)
  if (typeof questions === 'string') return { route, refusal: refuseCaller(questions, caller) }
  return { route, questions }
}

/** Tells whether the routes have anything to say about a request, if only that it is ambiguous. */
export function hasRoute(router: Router, request: HttpRequest): boolean {
  const target = parseTarget(request.uri)
  return !target || findRoute(router, request, target) !== 'no_route'
}

function findRoute(router: Router, request: HttpRequest, target: Target): CompiledRoute | HostReason {
  const host = router.readsHost ? readHost(request) : undefined
  if (router.readsHost && !host) return 'bad_request'
  const route = router.match(request.method, host, target.segments)
  if (!route) return 'no_route'
  if (route === 'ambiguous') return 'ambiguous_path'
  if (hasEncodedSlash(target) && !route.encodedSlashes) return 'ambiguous_path'
  return isMisreadUndecoded(route, request, { host, target, router }) ? 'ambiguous_path' : route
}

/** A route with `anonymous` takes a request that has no token, but not one whose token was refused. */
function admitsAnonymous({ gate, anonymous }: CompiledRoute, { problem }: UnknownCaller): boolean {
  return gate.kind === 'anyone' || (anonymous && problem === 'no_token')
}

/** A caller who is not logged in is told so, and learns nothing of the routes. */
function refuseCaller(reason: HostReason, caller: Caller): CheckResult {
  return caller.subject ? refuse(reason) : refuse(caller.problem, caller.detail)
}
