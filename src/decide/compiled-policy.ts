import type { DocumentRule } from '../compile/bundle/bundle.js'
import type { PolicyMetadata } from '../compile/translate/metadata.js'
import type { Evaluator } from '../engine/evaluator.js'
import { dictionary } from '../lib/collections.js'
import { stringifyJson } from '../lib/json.js'
import type { Need } from '../policy/conditions/kind.js'
import { groupName } from '../policy/names.js'
import { type AnyQuestion, type Decision, denial, type Subject } from '../policy/question.js'
import { memoizeByToken } from './caller.js'
import { Router } from './routing/router.js'

/** A policy by resource type that holds for a subject and a resource. */
export interface HeldPolicy {
  /** Its place in the document's `policies`. */
  position: number
  duration: number
  permissions: string[]
}

/** A document, compiled and loaded. Every answer comes out of its WASM. To decide something, call `check`. */
export class CompiledPolicy {
  readonly root: string
  readonly router: Router
  readonly metadata: PolicyMetadata
  readonly evaluator: Evaluator
  readonly #reads?: { subjectId: boolean; params: boolean; claims: string[]; roles: Set<unknown>; groups: Set<string> }
  readonly #entrypoints: Record<DocumentRule, string>
  /** The cost of an evaluation follows the size of its input, and a token's subject is asked about many times. */
  readonly #serializeSubject = memoizeByToken((subject) => stringifyJson(this.#relevantPart(subject)))

  constructor(root: string, metadata: PolicyMetadata, evaluator: Evaluator) {
    const { routes, reads } = metadata
    this.root = root
    this.metadata = metadata
    this.router = new Router(routes)
    this.evaluator = evaluator
    this.#reads = reads && { ...reads, roles: new Set(reads.roles), groups: new Set(reads.groups) }
    this.#entrypoints = {
      allow: `${root}/allow`,
      decision: `${root}/decision`,
      route_decision: `${root}/route_decision`,
      held_policies: `${root}/held_policies`,
      needs: `${root}/needs`,
    }
  }

  /** Answers a question as it was sent, whatever its form. A `route` in it means nothing. */
  evaluate(question: unknown): Decision {
    return this.#decision('decision', question === undefined ? undefined : stringifyJson(question))
  }

  /** Answers a question that Postern made from a request. */
  evaluateRoute({ route, authenticated, subject, action, resource, params, project }: AnyQuestion): Decision {
    const text = stringifyJson({
      route,
      authenticated,
      action,
      resource,
      project,
      params: this.#reads?.params === false ? undefined : params,
    })
    return this.#decision(
      'route_decision',
      subject ? `{"subject":${this.#serializeSubject(subject)},${text.slice(1)}` : text,
    )
  }

  /** The kinds of fact that could change the answer. */
  listNeeds(question: AnyQuestion): Need[] {
    return this.#evaluateRule<Need[]>('needs', stringifyJson(question)) ?? []
  }

  /** In the order of the document. */
  listHeldPolicies(question: AnyQuestion): HeldPolicy[] {
    const held = this.#evaluateRule<HeldPolicy[]>('held_policies', stringifyJson(question)) ?? []
    return held.sort((a, b) => a.position - b.position)
  }

  #decision(rule: DocumentRule, input: string | undefined): Decision {
    return this.#evaluateRule<Decision>(rule, input) ?? denial('no_permission')
  }

  #evaluateRule<T>(rule: DocumentRule, input: string | undefined): T | undefined {
    const result = this.evaluator.evaluateJson(this.#entrypoints[rule], input)
    return result === undefined ? undefined : JSON.parse(result)
  }

  /** Only the roles, groups and claims that the policy reads. */
  #relevantPart(subject: Subject): Subject {
    if (!this.#reads) return subject
    const reads = this.#reads
    const [id, memberships] = [reads.subjectId ? subject.id : undefined, subject.memberships]
    const roles = subject.roles?.filter((role) => reads.roles.has(role))
    const groups = subject.groups?.filter((group) => reads.groups.has(groupName(group)))
    const claims = dictionary<unknown>()
    for (const name of reads.claims) {
      if (subject.claims && Object.hasOwn(subject.claims, name)) claims[name] = subject.claims[name]
    }
    return { id, roles, memberships, ...(groups?.length && { groups }), ...(reads.claims.length > 0 && { claims }) }
  }
}
