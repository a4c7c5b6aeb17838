import type { Bundle } from '../../compile/bundle/bundle.js'
import { checkSync } from '../../decide/check.js'
import { Facts } from '../../decide/facts/facts.js'
import { loadPolicy } from '../../decide/load-policy.js'
import { makeImage } from '../../engine/module.js'
import { quote } from '../../policy/diagnostics.js'
import { type PackedModel, unpackModel } from '../../policy/packed-model.js'
import type { AnyQuestion } from '../../policy/question.js'
import type { AccessChange, Excess, Side } from './change.js'
import { comparisons, describeLimits, implication, uncovered } from './grants.js'
import { routeExcess } from './routes.js'
import { ATTEMPTS, Witness } from './witness.js'

/** One of the two documents that are compared. */
export interface DiffInput {
  model: PackedModel
  content: Bundle
}

/** In each direction. Past it, one line says that there are more. */
const MOST_LISTED = 500

/**
 * Who gains and who loses what between two documents. A grant counts as unchanged only when the other side provably covers
 * it, so an empty list means no change. It takes and gives plain values, so that it can run in a worker thread.
 */
export async function diffAccess(before: DiffInput, after: DiffInput, evalTimeout: number): Promise<AccessChange[]> {
  const load = async ({ model, content }: DiffInput): Promise<Side> => ({
    model: unpackModel(model),
    policy: await loadPolicy(content, { jobs: { makeImage }, engine: { evalTimeout } }),
  })
  const [old, next] = [await load(before), await load(after)]
  const listChanges = (direction: AccessChange['direction'], wide: Side, narrow: Side): AccessChange[] =>
    [...grantExcess(wide, narrow), ...routeExcess(wide, narrow)].map((excess) => ({ direction, ...excess }))
  return [...listChanges('gain', next, old), ...listChanges('loss', old, next)]
}

function grantExcess(wide: Side, narrow: Side): Excess[] {
  const implies = implication(wide.model, narrow.model)
  const found: Excess[] = []
  for (const comparison of comparisons(wide.model, narrow.model)) {
    const { holder } = comparison
    for (const grant of uncovered(comparison, implies)) {
      if (found.length === MOST_LISTED)
        return [...found, { who: 'others', what: `more than the ${MOST_LISTED} that are listed`, ...grant.at }]
      const questions = ATTEMPTS.map((attempt) => new Witness(wide.model, attempt, holder).question(grant))
      const input = questions.find((question) => allows(wide, question) && !allows(narrow, question))
      found.push({
        who: holder.who,
        what: `${quote(grant.action.spelled)} on ${describeLimits(grant)}`,
        example: input && { input },
        ...grant.at,
      })
    }
  }
  return found
}

function allows({ policy }: Side, question: AnyQuestion): boolean {
  return checkSync({ kind: 'question', policy, question }, { facts: new Facts() }).decision.allow
}
