import type { CheckResult } from '../../decide/result.js'
import { quote } from '../../policy/diagnostics.js'
import type { AnyQuestion, Decision } from '../../policy/question.js'
import { explainResult } from './explain.js'
import type { Explainer } from './explainer.js'
import type { Explanation, Step } from './step.js'

/** What is left of a decision that was made earlier. */
export interface RecordedDecision {
  decision: Decision
  routeId?: string
  detail?: string
  /** For a denial, this is as much of the question as was kept. */
  question?: AnyQuestion
}

const DENIALS: Partial<Record<Decision['reason'], string>> = {
  no_permission: 'No permission allows it.',
  missing_role: 'The subject has none of the roles that the route asks for.',
  condition_failed: "The route's own conditions do not hold.",
}

const READS_UNKEPT = /\brequest\.(?:headers|query)\b/
const MAY_REST_ON_UNKEPT =
  'The policy reads headers or the query, which are not kept. So the cause may also be among them.'

/** Explains a decision by the revision that made it. The explainer's policy must have that moment's clock. */
export async function explainRecorded(explainer: Explainer, recorded: RecordedDecision): Promise<Explanation> {
  const { policy, model } = explainer
  const { decision, detail, routeId } = recorded
  const evaluate = (asked: AnyQuestion): Decision =>
    asked.route ? policy.evaluateRoute(asked) : policy.evaluate(asked)
  // What was kept of the question may tell another story than the whole did. It is then not used.
  const isFaithful = recorded.question && isSameDenial(evaluate(recorded.question), decision)
  const question = isFaithful ? recorded.question : undefined

  const result: CheckResult = { decision, detail, question, route: model.routes.find(({ id }) => id === routeId) }
  const reads = policy.metadata.rules?.request
  const lacksValues = reads?.headers !== undefined || reads?.query !== undefined
  // Without the headers and the query, there is no telling whether another role would have been enough.
  const { steps } = await explainResult(explainer, result, (asked) => !lacksValues && evaluate(asked).allow)
  if (!question) return { decision, steps: [...steps, ...explainWithoutValues(explainer, decision)] }
  if (!lacksValues) return { decision, steps }
  return { decision, steps: [...steps.map(hideUnkeptValues), { kind: 'refusal', text: MAY_REST_ON_UNKEPT }] }
}

/** Such a step would call a header missing that was only not kept. */
function hideUnkeptValues(step: Step): Step {
  if (!READS_UNKEPT.test(step.text)) return step
  const subject = step.kind === 'denied' ? `${step.text.split(' applies')[0]} applies. It` : 'The nearest permission'
  return { ...step, text: `${subject} reads a header or the query.`, failed: undefined }
}

function isSameDenial(again: Decision, decision: Decision): boolean {
  return again.reason === decision.reason && String(again.denied_by) === String(decision.denied_by)
}

function explainWithoutValues({ model }: Explainer, { reason, denied_by = [] }: Decision): Step[] {
  const text = DENIALS[reason]
  if (text) return [{ kind: 'refusal', text }]
  const rules = model.denyRules.filter(({ id }) => denied_by.includes(id))
  return rules.map(({ name, id, at }) => ({
    kind: 'denied',
    text: `The deny rule ${quote(name)} (${quote(id)}) applies.`,
    ...at,
  }))
}
