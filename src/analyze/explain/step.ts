import type { Position } from '../../policy/diagnostics.js'
import type { Decision } from '../../policy/question.js'

export interface Explanation {
  /** This is the decision that `check` made. Explaining never changes it. */
  decision: Decision
  steps: Step[]
}

/** One sentence of an explanation, and the place in the document that it is about. */
export interface Step extends Partial<Position> {
  kind: 'route' | 'refusal' | 'granted' | 'denied' | 'nearest' | 'role'
  text: string
  /** A step of the kind `nearest` lists each requirement that did not hold. */
  failed?: Failure[]
}

/** A requirement that a question does not meet, and what the question has instead. Both are phrases for a sentence. */
export interface Failure {
  expected: string
  actual: string
}

/** Creates the step for a part of the document that would have allowed the question, but for these failures. */
export function createNearestStep(what: string, failed: Failure[], at: Position): Step {
  const clauses = failed.map(({ expected, actual }) => `${expected}, but ${actual}`)
  return { kind: 'nearest', text: `${what} needs that ${clauses.join('; and that ')}.`, failed, ...at }
}
