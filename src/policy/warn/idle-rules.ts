import { listJoinedActions } from '../deny-actions.js'
import { describeRoute } from '../describe.js'
import { type Problems, quote } from '../diagnostics.js'
import type { Action, DenyRule, Policy, Route } from '../model.js'
import { actionCovers } from '../names.js'
import { findNearRoute, mayShareRequests } from '../near-routes.js'
import { listGrants, listRoutedActions } from '../parts.js'
import { findSlip } from '../suggest.js'

/** To compare every pair would take too long in a generated document, and a few examples make the point. */
const MAX_PAIRS = 200_000
const HTTP_METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE']

/**
 * Warns of a deny rule or a guarantee that fits nothing because of a slip. Such a rule denies nothing, and such a
 * guarantee is proved. One that is far from all that the document has may be meant for what comes later, and is left alone.
 */
export function warnAboutIdleRules(policy: Policy, problems: Problems): void {
  const rules = [
    ...policy.denyRules.map((rule) => ({ rule, what: `the deny rule ${quote(rule.name)}` })),
    ...policy.guarantees.map(({ never, name }) => ({ rule: never, what: `the guarantee ${quote(name)}` })),
  ]
  if (rules.length === 0) return
  const known = listKnownActions(policy)
  const aliasKeys = new Set(policy.aliases.map(({ key }) => key))
  for (const { rule, what } of rules.slice(0, MAX_PAIRS / (known.length + policy.routes.length + 1))) {
    for (const action of rule.actions ?? []) {
      const help = aliasKeys.has(action.key) ? undefined : suggestAction(action, rule, known)
      if (!help) continue
      const message = `${what} names ${quote(action.spelled)}, which no route, permission or type has`
      problems.warn(rule.at, 'idle_rule', message, help)
    }
    const route = findMeantRoute(rule, policy.routes)
    if (!route) continue
    problems.warn(rule.at, 'idle_rule', `${what} matches no route`, `did you mean ${quote(describeRoute(route))}?`)
  }
}

function listKnownActions(policy: Policy): Action[] {
  const actions = [
    ...listRoutedActions(policy),
    ...policy.types.flatMap((type) => type.actions ?? []),
    ...listGrants(policy).flatMap((grant) => grant.actions),
  ]
  const named = actions.filter(({ key }) => !key.includes('*'))
  return [...new Map(named.map((action) => [action.key, action])).values()]
}

/** Gives the help for an action that is not known and looks like a slip. */
function suggestAction(action: Action, rule: DenyRule, known: Action[]): string | undefined {
  const { key, spelled } = action
  // S3's actions have a warning of their own.
  if (key.startsWith('s3:')) return undefined
  // `refund` on an order and `refund_order` fit each other.
  const keys = [key, ...listJoinedActions({ ...rule, actions: [action] })]
  const fits = (other: Action): boolean =>
    keys.some((one) => actionCovers(one, other.key)) || key.startsWith(`${other.key}_`)
  if (known.length === 0 || known.some(fits)) return undefined
  if (HTTP_METHODS.includes(spelled)) return `to name a method, write ${quote(`match: "${spelled} /{rest...}"`)}`

  const [start = '', ...rest] = spelled.split('*')
  const names = known.map((other) => other.spelled)
  const meant = findSlip(start, rest.length === 0 ? names : listStarts(names, start.length))
  if (meant !== undefined && meant !== start) return `did you mean ${quote([meant, ...rest].join('*'))}?`
  const isStart = rest.length === 0 && known.some((other) => other.key.startsWith(key))
  return isStart ? `did you mean ${quote(`${spelled}*`)}?` : undefined
}

/** Lists the starts of some names that have about this length. The longer come first, since a dropped letter is common. */
function listStarts(names: string[], length: number): string[] {
  return [length + 1, length].flatMap((end) => names.map((name) => name.slice(0, end)))
}

function findMeantRoute({ match }: DenyRule, routes: Route[]): Route | undefined {
  if (!match || routes.some((route) => mayShareRequests(route, match))) return undefined
  return findNearRoute(routes, match)
}
