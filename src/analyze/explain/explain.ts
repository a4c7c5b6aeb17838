import { checkSync } from '../../decide/check.js'
import { reuseFacts } from '../../decide/facts/given.js'
import type { Query, QuestionQuery, RequestQuery } from '../../decide/query.js'
import type { CheckResult } from '../../decide/result.js'
import { toList } from '../../lib/collections.js'
import { filterInTurns } from '../../lib/turns.js'
import { describeRoute, joinAlternatives, showValue } from '../../policy/describe.js'
import { quote } from '../../policy/diagnostics.js'
import type { Policy, Route } from '../../policy/model.js'
import { indexInheritance, locateGrantsAndRoutes } from '../../policy/parts.js'
import { type AnyQuestion, type Decision, getResource, type Reason } from '../../policy/question.js'
import { explainDenials } from './denials.js'
import type { Explainer } from './explainer.js'
import { findNearMisses } from './near-misses.js'
import { probeGrants } from './probe.js'
import { explainNearRoles, explainNearRoute } from './slips.js'
import { createNearestStep, type Explanation, type Step } from './step.js'

type ExplainedQuery = RequestQuery | QuestionQuery

const MAX_SUGGESTED_ROLES = 10

const REFUSALS: Partial<Record<Reason, string>> = {
  no_token: 'The request has no token, and it is not open to someone without one.',
  bad_token: 'The token was not accepted.',
  override_denied: 'A header or a parameter names a second method or path, which is not allowed.',
  stale_state: 'This process is not in sync with its leader or its database.',
  no_route: 'No route fits the request.',
  ambiguous_path: 'The path is one that a backend might read differently, so it is refused whatever the routes say.',
  bad_request:
    'The request lacks a part that is needed, such as a valid host, or repeats a header that must come once.',
  forged_header: 'The request has a header that a backend could take for one of the identity headers.',
  no_bundle: 'The bundle that was asked has no active revision.',
  no_keys: 'The token could not be verified, because its provider did not answer.',
  unsupported_request: 'The s3 preset does not know this kind of request.',
  missing_value: "A ${...} value in the route's resource is missing or empty.",
  no_facts: 'A lookup of facts failed.',
  preflight: 'The request is a CORS preflight, which `allow-preflight` lets through.',
  evaluation_error: "The document's own Rego failed, or an expression ran too long.",
}

/** Says in words why `check` gave this result for this query. */
export async function explain(prepared: Explainer, query: ExplainedQuery, result: CheckResult): Promise<Explanation> {
  // The query's policy has the clock by which the decision was made.
  const explainer = { ...prepared, policy: query.policy }
  const { decision, steps } = await explainResult(explainer, result, (question) => isAllowedAs(query, question))
  if (query.kind === 'request' && decision.reason === 'no_route')
    steps.push(...explainNearRoute(explainer.model, query.request))
  return { decision, steps }
}

/** Says in words how a result came about. `isAllowed` decides the same again, for a question with another subject. */
export async function explainResult(
  explainer: Explainer,
  result: CheckResult,
  isAllowed: (question: AnyQuestion) => boolean,
): Promise<Explanation> {
  const { decision, question, detail } = result
  const { model } = explainer
  const route = model.routes.find(({ id }) => id === result.route?.id)

  const steps: Step[] = []
  if (result.isOfOtherReading) steps.push({ kind: 'refusal', text: `${REFUSALS.override_denied} (${detail})` })
  if (route) steps.push(explainRouteMatch(route, question))
  const refusal = explainRefusal(decision.reason, detail)
  if (refusal) steps.push(refusal)
  steps.push(...explainGrants(model, decision, route))
  if (question && decision.denied_by)
    return { decision, steps: [...steps, ...explainDenials(explainer, question, decision.denied_by)] }
  const isSettled = decision.allow || decision.reason === 'override_denied' || result.error !== undefined
  if (isSettled || !question) return { decision, steps }

  if (route) steps.push(...explainRouteFailures(explainer, route, question, decision))
  if (question.action !== undefined) {
    const nearMisses = await findNearMisses(explainer, question)
    steps.push(...nearMisses.steps)
    steps.push(...(await suggestRoles(model, isAllowed, question, nearMisses.promisingRoles)))
  } else if (route?.gate.kind === 'roles') {
    steps.push(...(await suggestRoles(model, isAllowed, question, route.gate.roles)))
  }
  return { decision, steps: [...steps, ...explainNearRoles(model, question)] }
}

/** Explains a reason that does not come from the policy. Gives nothing for any other. */
export function explainRefusal(reason: Reason, detail: string | undefined): Step | undefined {
  const text = REFUSALS[reason]
  return text === undefined ? undefined : { kind: 'refusal', text: detail ? `${text} (${detail})` : text }
}

function explainRouteMatch(route: Route, question: AnyQuestion | undefined): Step {
  let text = `The route ${quote(describeRoute(route))} matches`
  if (question?.action !== undefined) {
    const action = quote(String(question.action))
    text += `, and asks for ${action} on ${describeResource(question)}`
  }
  return { kind: 'route', text: `${text}.`, ...route.at }
}

function describeResource(question: AnyQuestion): string {
  const { type, id } = getResource(question)
  if (type === undefined) return showValue(id ?? '')
  return id === undefined ? `the type ${quote(String(type))}` : `${showValue(id)} of the type ${quote(String(type))}`
}

function explainGrants(model: Policy, decision: Decision, route: Route | undefined): Step[] {
  if (!decision.allow) return []
  const grants = locateGrantsAndRoutes(model).filter(({ id }) => decision.granted_by.includes(id))
  return grants.map(({ id, at }) => {
    const text = id === route?.id ? 'The route itself lets it pass.' : `${quote(id)} grants it.`
    return { kind: 'granted', text, ...at }
  })
}

/** Says which of the route's own requirements, its conditions and its roles, a denied question does not meet. */
function explainRouteFailures(explainer: Explainer, route: Route, question: AnyQuestion, decision: Decision): Step[] {
  const steps: Step[] = []
  const { failures } = probeGrants(explainer, question, [{ conditions: route.when }])
  const failedConditions = failures[0] ?? []
  if (failedConditions.length > 0)
    steps.push(
      createNearestStep(
        route.when.every(({ kind }) => kind === 'expression') ? "The route's `if`" : "The route's `when`",
        failedConditions,
        route.at,
      ),
    )

  if (route.gate.kind === 'roles' && decision.reason !== 'condition_failed') {
    const missingRole = {
      expected: `the subject has the role ${joinAlternatives(route.gate.roles)}`,
      actual: `its roles are ${showValue(question.subject?.roles)}`,
    }
    steps.push(createNearestStep('The route', [missingRole], route.at))
  }
  return steps
}

/**
 * Names the roles that would turn the denial into an allow. It tries the promising roles and those that inherit from
 * them, and confirms each by asking again with that role added.
 */
async function suggestRoles(
  model: Policy,
  isAllowed: (question: AnyQuestion) => boolean,
  question: AnyQuestion,
  promisingRoles: string[],
): Promise<Step[]> {
  const expandRoles = indexInheritance(model)
  const promising = await filterInTurns(model.roles, ({ name }) =>
    expandRoles([name]).some((role) => promisingRoles.includes(role.name)),
  )
  const candidates = promising.slice(0, MAX_SUGGESTED_ROLES)
  const sufficient = candidates.filter(({ name }) => isAllowed(addRole(question, name)))
  return sufficient.map(({ name, at }) => ({ kind: 'role', text: `The role ${quote(name)} would be enough.`, ...at }))
}

function addRole(question: AnyQuestion, role: string): AnyQuestion {
  const roles = [...toList(question.subject?.roles), role]
  return { ...question, subject: { ...question.subject, roles } }
}

function isAllowedAs(query: ExplainedQuery, question: AnyQuestion): boolean {
  const { subject = {} } = question
  const asked: Query = query.kind === 'request' ? { ...query, credentials: { subject } } : { ...query, question }
  return checkSync(asked, { facts: reuseFacts(question) }).decision.allow
}
