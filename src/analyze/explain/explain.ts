import { translateCondition, translateResourcePattern } from '../../compile/translate/checks.js'
import { checkSync } from '../../decide/check.js'
import { reuseFacts } from '../../decide/facts/given.js'
import type { Query, QuestionQuery, RequestQuery } from '../../decide/query.js'
import type { CheckResult } from '../../decide/result.js'
import { toList, unique } from '../../lib/collections.js'
import { stringifyJson, toText } from '../../lib/json.js'
import type { Check } from '../../policy/conditions/cells.js'
import { describeCondition, getKind } from '../../policy/conditions/kinds.js'
import { describeRoute, either, showValue, spell } from '../../policy/describe.js'
import { type Position, quote } from '../../policy/diagnostics.js'
import type { Condition, Pattern } from '../../policy/model.js'
import { actionCovers, actionKey, lowerCase } from '../../policy/names.js'
import { indexInheritance, locateGrantsAndRoutes, selectPolicies } from '../../policy/parts.js'
import { literalPrefix } from '../../policy/pattern.js'
import type { AnyQuestion, Decision, Reason } from '../../policy/question.js'
import { getResource } from '../../policy/question.js'
import type { Explainer } from './explainer.js'

/** One sentence of an explanation, and the place in the document that it is about. */
export interface Step extends Partial<Position> {
  kind: 'route' | 'refusal' | 'granted' | 'nearest' | 'role'
  text: string
  /** For `nearest`, each thing that did not hold. */
  failed?: { expected: string; actual: string }[]
}

export interface Explanation {
  /** Always the WASM's. */
  decision: Decision
  steps: Step[]
}

interface Candidate {
  id: string
  role?: string
  resources?: Pattern[]
  conditions: Condition[]
  at: Position
}

const MOST = { tried: 500, nearest: 3, roles: 10 }
const REFUSALS: Partial<Record<Reason, string>> = {
  no_token: 'The request has no token, and it is not open to someone without one.',
  bad_token: 'The token was not accepted.',
  no_route: 'No route fits the request.',
  ambiguous_path: 'The path is one that a backend might read differently, so it is refused whatever the routes say.',
  bad_request: 'Some routes name a host, and the request has no valid one.',
  unsupported_request: 'The s3 preset does not know this kind of request.',
  missing_value: "A ${...} value in the route's resource is missing or empty.",
  no_facts: 'A lookup of facts failed.',
  preflight: 'The request is a CORS preflight, which `allow-preflight` lets through.',
  evaluation_error: "The document's own Rego failed.",
}

/** Says in words why `check` gave this result for this query. */
export function explain(explainer: Explainer, query: RequestQuery | QuestionQuery, result: CheckResult): Explanation {
  const { decision, question, route: matched, detail } = result
  const { model } = explainer
  const route = model.routes.find(({ id }) => id === matched?.id)
  const steps: Step[] = []
  const asked =
    question?.action === undefined
      ? ''
      : `, and asks for ${quote(String(question.action))} on ${showValue(getResource(question).id ?? '')}`
  if (route)
    steps.push({ kind: 'route', text: `The route ${quote(describeRoute(route))} matches${asked}.`, ...route.at })
  const refusal = REFUSALS[decision.reason]
  if (refusal) steps.push({ kind: 'refusal', text: detail ? `${refusal} (${detail})` : refusal })
  for (const { id, at } of locateGrantsAndRoutes(model).filter((place) => decision.granted_by.includes(place.id))) {
    steps.push({
      kind: 'granted',
      text: id === route?.id ? 'The route itself lets it pass.' : `${quote(id)} grants it.`,
      ...at,
    })
  }
  if (decision.allow || !question || result.error !== undefined) return { decision, steps }

  const routeFailures = route
    ? (tryOut(explainer, question, [{ ...route, conditions: route.when }]).failures[0] ?? [])
    : []
  if (route && routeFailures.length > 0) steps.push(nearest("The route's `when`", routeFailures, route.at))
  if (route?.gate.kind === 'roles' && decision.reason !== 'condition_failed') {
    const failed = [
      {
        expected: `the subject has the role ${either(route.gate.roles)}`,
        actual: `its roles are ${showValue(question.subject?.roles)}`,
      },
    ]
    steps.push(nearest('The route', failed, route.at))
  }
  const { missed, enough } =
    question.action === undefined
      ? { missed: [], enough: route?.gate.kind === 'roles' ? route.gate.roles : [] }
      : nearMisses(explainer, question)
  return { decision, steps: [...steps, ...missed, ...rolesThatSuffice(explainer, query, question, enough)] }
}

function nearest(what: string, failed: NonNullable<Step['failed']>, at: Position): Step {
  return {
    kind: 'nearest',
    text: `${what} needs that ${failed.map(({ expected, actual }) => `${expected}, but ${actual}`).join('; and that ')}.`,
    failed,
    ...at,
  }
}

/** The subject's permissions that come closest, and the roles whose permissions would hold. */
function nearMisses(explainer: Explainer, question: AnyQuestion): { missed: Step[]; enough: string[] } {
  const { model } = explainer
  const resource = getResource(question)
  const [id = '', type = ''] = [toText(resource.id), toText(resource.type)]
  const keys = [String(question.action), ...(type ? [`${question.action}_${type}`] : [])].map(actionKey)
  const { roles: held } = tryOut(explainer, question, [])
  const isOwn = ({ role }: Candidate): boolean => role === undefined || held.includes(role)
  const closeness = ({ resources }: Candidate): number =>
    Math.max(0, ...(resources ?? []).map((pattern) => sharedLength(literalPrefix(pattern), id)))
  const all = [
    ...model.roles.flatMap(({ name, permissions }) => permissions.map((one) => ({ ...one, role: name }))),
    ...selectPolicies(model, lowerCase(type), id),
  ]
  const forAction: Candidate[] = all.filter(({ actions }) =>
    actions.some(({ key }) => keys.some((one) => actionCovers(key, one))),
  )
  const ranked = forAction.sort((a, b) => closeness(b) - closeness(a))
  const candidates = [
    ...ranked.filter(isOwn).slice(0, MOST.tried),
    ...ranked.filter((one) => !isOwn(one)).slice(0, MOST.tried),
  ]
  const { failures } = tryOut(explainer, question, candidates)
  const tried = candidates.map((candidate, index) => ({ candidate, failed: failures[index] ?? [] }))
  const closest = tried
    .filter(({ candidate, failed }) => isOwn(candidate) && failed.length > 0)
    .sort((a, b) => a.failed.length - b.failed.length)
  const missed = closest
    .slice(0, MOST.nearest)
    .map(({ candidate, failed }) => nearest(quote(candidate.id), failed, candidate.at))
  if (!candidates.some(isOwn))
    missed.push({
      kind: 'refusal',
      text: `The subject holds ${held.length > 0 ? held.map(quote).join(', ') : 'no role'}, and so has no permission for ${quote(String(question.action))}.`,
    })
  return {
    missed,
    enough: unique(tried.flatMap(({ candidate, failed }) => (failed.length === 0 && candidate.role) || [])),
  }
}

function sharedLength(a: string, b: string): number {
  let length = 0
  while (length < a.length && a[length] === b[length]) length++
  return length
}

/** Asks the WASM about every condition of some candidates at once. */
function tryOut(
  { policy, probes }: Explainer,
  question: AnyQuestion,
  candidates: Candidate[],
): { roles: string[]; failures: NonNullable<Step['failed']>[] } {
  const checks: Check[] = []
  const placed = candidates.map(({ resources, conditions }) => ({
    patterns: resources?.map((pattern) => checks.push(translateResourcePattern(pattern)) - 1),
    conditions: conditions.map((condition) => checks.push(translateCondition(condition)) - 1),
  }))
  const report = probes.evaluateJson(`${policy.root}/probes/report`, stringifyJson({ ...question, probes: checks }))
  const { holding, roles }: { holding: number[]; roles: string[] } = JSON.parse(report ?? '{"holding":[],"roles":[]}')
  const holds = new Set(holding)
  const failures = candidates.map(({ resources = [], conditions }, index) => [
    ...(placed[index]?.patterns?.some((place) => holds.has(place)) === false
      ? [
          {
            expected: `the resource is ${either(resources.map(spell))}`,
            actual: `it is ${showValue(getResource(question).id)}`,
          },
        ]
      : []),
    ...conditions
      .filter((_, place) => !holds.has(placed[index]?.conditions[place] ?? -1))
      .map((condition) => ({
        expected: describeCondition(condition),
        actual: getKind(condition).describeActual(condition, question),
      })),
  ])
  return { roles, failures }
}

/** Each is confirmed by asking again with that role added. */
function rolesThatSuffice(
  { model }: Explainer,
  query: RequestQuery | QuestionQuery,
  question: AnyQuestion,
  enough: string[],
): Step[] {
  const inherited = indexInheritance(model)
  const heirs = model.roles
    .filter(({ name }) => inherited([name]).some((role) => enough.includes(role.name)))
    .slice(0, MOST.roles)
  return heirs.flatMap(({ name, at }): Step[] => {
    const subject = { ...question.subject, roles: [...toList(question.subject?.roles), name] }
    const withRole: Query =
      query.kind === 'request'
        ? { ...query, credentials: { subject } }
        : { ...query, question: { ...question, subject } }
    const { allow } = checkSync(withRole, { facts: reuseFacts(question) }).decision
    return allow ? [{ kind: 'role', text: `The role ${quote(name)} would be enough.`, ...at }] : []
  })
}
