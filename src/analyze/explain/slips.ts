import { parseTarget } from '../../decide/routing/target.js'
import { toList } from '../../lib/collections.js'
import { describeRoute } from '../../policy/describe.js'
import { quote } from '../../policy/diagnostics.js'
import type { Policy } from '../../policy/model.js'
import { findNearRoute } from '../../policy/near-routes.js'
import type { AnyQuestion } from '../../policy/question.js'
import { findNearMiss } from '../../policy/suggest.js'
import type { Step } from './step.js'

/** A token may have many roles that are meant for other services. */
const MAX_COMPARED_ROLES = 20

/** Names the route that a request with no route was probably meant for. */
export function explainNearRoute({ routes }: Policy, { method, uri }: { method: string; uri: string }): Step[] {
  const segments = parseTarget(uri)?.segments.map((text) => ({ kind: 'literal' as const, text }))
  const route = segments && findNearRoute(routes, { methods: [method], segments })
  return route ? [{ kind: 'refusal', text: `The nearest route is ${quote(describeRoute(route))}.`, ...route.at }] : []
}

/** Names each role of the subject that is not declared, but is nearly one that is. */
export function explainNearRoles({ roles }: Policy, question: AnyQuestion): Step[] {
  const declared = new Set(roles.map(({ name }) => name))
  const held = toList(question.subject?.roles).slice(0, MAX_COMPARED_ROLES)
  return held.flatMap((name): Step[] => {
    const meant = typeof name === 'string' && !declared.has(name) ? findNearMiss(name, declared) : undefined
    if (meant === undefined || held.includes(meant)) return []
    return [{ kind: 'refusal', text: `The policy has no role ${quote(name)}, but it has ${quote(meant)}.` }]
  })
}
