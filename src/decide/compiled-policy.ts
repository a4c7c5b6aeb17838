import type { DocumentRule } from '../compile/bundle/bundle.js'
import type { PolicyMetadata } from '../compile/translate/metadata.js'
import type { EvaluateJson } from '../engine/answer-cache.js'
import type { Evaluator } from '../engine/evaluator.js'
import type { Need } from '../policy/conditions/kind.js'
import { type AnyQuestion, createDenial, type Decision } from '../policy/question.js'
import type { InputWriter } from './input-writer.js'
import type { Router } from './routing/router.js'
import type { StoragePrefixRules } from './storage-prefix.js'

/** A policy by resource type that holds for a subject and a resource. */
export interface HeldPolicy {
  /** The policy's index in the document's `policies`. */
  position: number
  duration: number
  permissions: string[]
}

interface Parts extends Pick<CompiledPolicy, 'root' | 'metadata' | 'router' | 'evaluator' | 'storagePrefix'> {
  inputWriter: InputWriter
  /** This asks `evaluator`, unless it remembers the answer. */
  evaluateJson: EvaluateJson
  /** The time of every decision, in nanoseconds since the epoch. Without it, each is made at the present time. */
  now?: bigint
}

/** A document, compiled and loaded. Every answer comes out of its WASM. To decide something, call `check`. */
export class CompiledPolicy {
  readonly root: string
  readonly router: Router
  readonly metadata: PolicyMetadata
  readonly evaluator: Evaluator
  readonly storagePrefix: StoragePrefixRules
  readonly hasDenyRules: boolean
  readonly now?: bigint
  readonly #parts: Parts
  readonly #entrypoints: Record<DocumentRule, string>

  constructor(parts: Parts) {
    const { root, metadata } = parts
    this.#parts = parts
    this.root = root
    this.metadata = metadata
    this.router = parts.router
    this.evaluator = parts.evaluator
    this.storagePrefix = parts.storagePrefix
    this.hasDenyRules = metadata.rules?.hasDenyRules === true
    this.now = parts.now
    this.#entrypoints = {
      allow: `${root}/allow`,
      decision: `${root}/decision`,
      route_decision: `${root}/route_decision`,
      held_policies: `${root}/held_policies`,
      needs: `${root}/needs`,
    }
  }

  /** Gives the same policy with its clock stopped at a time. No question can choose that, since it is not in the input. */
  atTime(now: bigint | undefined): CompiledPolicy {
    return now === undefined ? this : new CompiledPolicy({ ...this.#parts, now })
  }

  /** Answers a question as it was sent, whatever its form. A `route` in it means nothing. */
  evaluate(question: unknown): Decision {
    return this.#decide('decision', this.#parts.inputWriter.write(question))
  }

  /** Answers a question that Postern made from a request. */
  evaluateRoute(question: AnyQuestion): Decision {
    return this.#decide('route_decision', this.#parts.inputWriter.writeRouted(question))
  }

  /** Writes a question as JSON, with no more of its subject than this policy reads. */
  writeQuestion(question: AnyQuestion): string | undefined {
    const { inputWriter } = this.#parts
    return question.route === undefined ? inputWriter.write(question) : inputWriter.writeRouted(question)
  }

  /** Lists the kinds of fact that could change the answer. */
  listNeeds(question: AnyQuestion): Need[] {
    return this.#evaluateRule<Need[]>('needs', this.#parts.inputWriter.write(question)) ?? []
  }

  /** Lists the policies by resource type that hold, in the order of the document. */
  listHeldPolicies(question: AnyQuestion): HeldPolicy[] {
    const held = this.#evaluateRule<HeldPolicy[]>('held_policies', this.#parts.inputWriter.write(question)) ?? []
    return held.sort((a, b) => a.position - b.position)
  }

  #decide(rule: DocumentRule, input: string | undefined): Decision {
    return this.#evaluateRule<Decision>(rule, input) ?? createDenial('no_permission')
  }

  #evaluateRule<T>(rule: DocumentRule, input: string | undefined): T | undefined {
    const result = this.#parts.evaluateJson(this.#entrypoints[rule], input, this.now)
    return result === undefined ? undefined : JSON.parse(result)
  }
}
