import { stringifyJson } from '../../lib/json.js'
import { describeRoute } from '../../policy/describe.js'
import { type Diagnostic, describePlace, type Position, quote, truncate } from '../../policy/diagnostics.js'
import type { Guarantee, Policy } from '../../policy/model.js'
import { type PackedModel, unpackModel } from '../../policy/packed-model.js'
import { Allowed } from '../search/allowed.js'
import { describeDoubts } from '../search/examples/doubts.js'
import { Finder } from '../search/finder.js'
import type { SearchInput, SearchLimits } from '../search/input.js'
import { loadSide } from '../search/side.js'
import { findViolation, type Violation } from '../search/violations.js'
import { useKnownAction } from './known-action.js'
import { Never } from './never.js'
import { FITS_TEST, toTestEntry } from './test-entry.js'

export interface ProofRequest {
  document: SearchInput
  /** Its guarantees are proved in place of the document's own. `bound` names the document's bundle in messages. */
  baseline?: { model: PackedModel; bound: string }
}

/** A guarantee is proved if it has no problem. */
export interface ProofResult {
  name: string
  at: Position
  problem?: Omit<Diagnostic, 'example'> & { exampleJson?: string }
}

const MAX_HELP_LENGTH = 2000

/** Proves or refutes each guarantee. It takes and gives plain values, so that it can run in a worker thread. */
export async function proveGuarantees(
  { document, baseline }: ProofRequest,
  limits: SearchLimits,
): Promise<ProofResult[]> {
  const side = await loadSide(document, limits)
  const author = baseline ? await unpackModel(baseline.model) : side.model
  const allowed = new Allowed(side, new Finder(limits.searchTimeout))
  // One that may stay unproven can use up the time, so those come last.
  const inTurn = author.guarantees.toSorted((a, b) => Number(a.mayBeUnproven) - Number(b.mayBeUnproven))
  const violations = new Map(inTurn.map((guarantee) => [guarantee, refute(guarantee, author, allowed)]))
  return author.guarantees.map((guarantee) => {
    const violation = violations.get(guarantee)
    const problem = violation && describeProblem(guarantee, violation, baseline?.bound)
    return { name: guarantee.name, at: guarantee.at, problem }
  })
}

function refute({ never: rule, mayBeUnproven }: Guarantee, author: Policy, allowed: Allowed): Violation | undefined {
  const never = new Never(rule, author, allowed.side)
  const violation = findViolation(allowed, {
    rule,
    isOnlyRouted: true,
    acceptsDoubts: mayBeUnproven,
    describe: (scene) => ({
      formulas: [never.reduce(scene)],
      preferred: scene.kind !== 'direct' || FITS_TEST,
      judge: (example) => (never.appliesTo(example) ? { example } : {}),
    }),
    isGood: (example) => toTestEntry(example) !== undefined,
  })
  if (!violation?.example) return violation
  return { ...violation, example: useKnownAction(violation.example, violation.grant, allowed.side, never) }
}

function describeProblem(
  { name, at, mayBeUnproven }: Guarantee,
  violation: Violation,
  bundle: string | undefined,
): ProofResult['problem'] {
  const culprit = describeCulprit(violation, at, bundle)
  if (!violation.example) {
    return {
      severity: mayBeUnproven ? 'warning' : 'error',
      code: 'guarantee_unproven',
      message: `the guarantee ${quote(name)} could not be proved for ${culprit}, because of ${describeDoubts(violation.doubts)}`,
      ...at,
      ...(!mayBeUnproven && {
        help: 'make the grant or the guarantee simpler, or add a deny rule with the same keys; to accept the doubt, add `unproven: warn`',
      }),
    }
  }
  const entry = toTestEntry(violation.example)
  const exampleJson = entry && stringifyJson(entry)
  const help = exampleJson
    ? `it allows ${exampleJson}`
    : `it allows this, which no test can say: ${stringifyJson(violation.example)}`
  const message = `the guarantee ${quote(name)} is broken by ${culprit}`
  return {
    severity: 'error',
    code: 'guarantee_broken',
    message,
    ...at,
    help: truncate(help, MAX_HELP_LENGTH),
    exampleJson,
  }
}

function describeCulprit({ grant, route }: Violation, from: Position, bundle: string | undefined): string {
  const locate = (at: Position): string => (bundle ? `${at.file}:${at.line}` : describePlace(at, from))
  const parts = [
    grant && `${quote(grant.id)} (${locate(grant.at)})`,
    route && `the route ${quote(describeRoute(route))} (${locate(route.at)})`,
  ]
  return parts.filter(Boolean).join(' through ') + (bundle ? ` in the bundle ${quote(bundle)}` : '')
}
