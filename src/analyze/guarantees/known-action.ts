import { unique } from '../../lib/collections.js'
import type { Action, Policy } from '../../policy/model.js'
import { toActionKey } from '../../policy/names.js'
import { getResource } from '../../policy/question.js'
import { askExample } from '../search/examples/ask.js'
import type { Example } from '../search/examples/build.js'
import type { Grant } from '../search/grants.js'
import type { Side } from '../search/side.js'
import type { Never } from './never.js'

const MAX_TRIED_ACTIONS = 200

/**
 * The search gives an action in lower case, and makes one up for a `*`. Such an example looks like a false alarm. This
 * puts in an action as the document spells it, if the same grant then still breaks the guarantee.
 */
export function useKnownAction(example: Example, grant: Grant | undefined, side: Side, never: Never): Example {
  if (!('input' in example) || !grant) return example
  const known = listKnownActions(side.model, getResource(example.input).type)
  const named = [...grant.actions, ...known].filter(({ key }) => !key.includes('*'))
  const found = toActionKey(String(example.input.action))
  const names = [...named.filter(({ key }) => key === found), ...named].map(({ spelled }) => spelled)

  for (const action of unique(names).slice(0, MAX_TRIED_ACTIONS)) {
    const candidate = { ...example, input: { ...example.input, action } }
    if (!never.appliesTo(candidate)) continue
    const decision = askExample(side.policy, candidate)?.decision
    if (decision?.allow && decision.granted_by.includes(grant.id)) return candidate
  }
  return example
}

/** Lists the actions that routes ask for and that types declare. Those of the example's own type come first. */
function listKnownActions({ routes, types }: Policy, type: unknown): Action[] {
  const routed = routes.flatMap(({ gate }) =>
    gate.kind === 'action' ? { action: gate.action, isOfType: gate.resourceType?.[0] === type } : [],
  )
  const declared = types.flatMap(({ name, actions = [] }) =>
    actions.map((action) => ({ action, isOfType: name === type })),
  )
  const ranked = [...routed, ...declared].toSorted((a, b) => Number(b.isOfType) - Number(a.isOfType))
  return ranked.map(({ action }) => action)
}
