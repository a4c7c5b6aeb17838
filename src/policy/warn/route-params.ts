import { toList } from '../../lib/collections.js'
import { type Position, type Problems, quote } from '../diagnostics.js'
import { evaluate, NO_BINDINGS } from '../expression/evaluate.js'
import { type Expression, getLiteralText, isFixed, listChildren, unwrapName } from '../expression/expression.js'
import { isNumber } from '../expression/numbers.js'
import { listExpressionReads } from '../expression/reads.js'
import type { Action, Condition, Policy } from '../model.js'
import { actionCovers } from '../names.js'
import { listDenyConditions, listPermissions } from '../parts.js'
import { listParameterNames } from '../segments.js'
import { suggest } from '../suggest.js'

interface Rule {
  actions?: Action[]
  conditions: Condition[]
  at: Position
}

/**
 * Warns where a rule misspells a route's parameter, or takes one for a number although a route gives it as text. Neither
 * is an error, as it is on the route itself, because a client's question may have any parameter, and a number in it.
 */
export function warnAboutRouteParams(policy: Policy, problems: Problems): void {
  const denyRules = policy.denyRules.map((rule) => ({ ...rule, conditions: listDenyConditions(rule) }))
  const rules: Rule[] = [...listPermissions(policy), ...policy.typePolicies, ...denyRules]
  const actionsByParameter = indexRouteActions(policy)
  const routeParams = new Set(policy.routes.flatMap(({ segments }) => listParameterNames(segments)))
  for (const { actions, conditions, at } of rules) {
    const expressions = conditions.flatMap((condition) => (condition.kind === 'expression' ? condition.expression : []))
    for (const name of expressions.flatMap(listParams)) {
      const help = routeParams.has(name) ? undefined : suggest(name, routeParams)
      if (help) problems.warn(at, 'unknown_parameter', `no route has the parameter ${quote(name)}`, help)
    }
    for (const name of expressions.flatMap(listNumericParams)) {
      const asked = [...(actionsByParameter.get(name) ?? [])]
      if (!asked.some((key) => actions?.some((action) => actionCovers(action.key, key)) ?? true)) continue
      const message = `a route gives ${quote(`params.${name}`)} as text, which is unknown when compared with a number`
      problems.warn(at, 'text_parameter', message, `write ${quote(`double(params.${name})`)}`)
    }
  }
}

function indexRouteActions({ routes }: Policy): Map<string, Set<string>> {
  const index = new Map<string, Set<string>>()
  for (const { gate, segments } of routes) {
    if (gate.kind !== 'action') continue
    for (const name of listParameterNames(segments))
      index.set(name, (index.get(name) ?? new Set<string>()).add(gate.action.key))
  }
  return index
}

function listParams(expression: Expression): string[] {
  return listExpressionReads(expression).flatMap(({ name, key }) => (name === 'params' ? toList(key) : []))
}

function listNumericParams(expression: Expression): string[] {
  if (expression.kind !== 'comparison') return listChildren(expression).flatMap(listNumericParams)
  const sides = [expression.left, expression.right].map(unwrapName)
  if (!sides.some((side) => isFixed(side) && isNumber(evaluate(side, NO_BINDINGS)))) return []
  return sides.flatMap((side) => {
    const isParameter = side.kind === 'index' && side.holder.kind === 'input' && side.holder.name === 'params'
    return isParameter ? toList(getLiteralText(side.key)) : []
  })
}
