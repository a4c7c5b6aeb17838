import type { CheckResult } from '../../decide/result.js'
import type { Decision, Subject } from '../../policy/question.js'

/** What a guard learns of a decision. Of a denial, it learns only that. */
export interface GuardedDecision {
  id?: string
  decision: Decision
  subject?: Subject
  /** These are the parameters of the route's path. */
  params?: Record<string, string>
  /** This is the id of the project that the request names. */
  project?: string
}

export function toGuardedDecision(id: string, { decision, subject, question }: CheckResult): GuardedDecision {
  if (!decision.allow) return { id, decision }
  return {
    id,
    decision,
    subject,
    params: question?.params as GuardedDecision['params'],
    project: question?.project?.id,
  }
}
