import type { CompiledPolicy } from '../../decide/compiled-policy.js'
import type { Position } from '../../policy/diagnostics.js'
import type { Policy } from '../../policy/model.js'
import type { AnyQuestion, Subject } from '../../policy/question.js'

/** A document as it was written, and as it decides. */
export interface Side {
  model: Policy
  policy: CompiledPolicy
}

/** A question, or a request and who sends it. */
export type Example = { input: AnyQuestion } | { request: string; subject?: Subject }

export interface AccessChange extends Position {
  direction: 'gain' | 'loss'
  /** Such as: role `analyst`, group `ops`, route `GET /orders`. */
  who: string
  what: string
  /** Both compiled policies were asked this, and differ on it. Left out, the change could be neither shown nor ruled out. */
  example?: Example
}

/** What `wide` allows and `narrow` may not. A loss is a gain with the sides exchanged. */
export type Excess = Omit<AccessChange, 'direction'>
