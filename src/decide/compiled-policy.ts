import type { DocumentRule } from '../compile/bundle/bundle.js'
import type { PolicyMetadata } from '../compile/translate/metadata.js'
import type { Evaluator } from '../engine/evaluator.js'
import { createDictionary } from '../lib/collections.js'
import { stringifyJson } from '../lib/json.js'
import type { Need } from '../policy/conditions/kind.js'
import { toGroupName } from '../policy/names.js'
import { type AnyQuestion, createDenial, type Decision, type Subject } from '../policy/question.js'
import { memoizeByToken } from './caller.js'
import type { Router } from './routing/router.js'

/** A policy by resource type that holds for a subject and a resource. */
export interface HeldPolicy {
  /** The policy's index in the document's `policies`. */
  position: number
  duration: number
  permissions: string[]
}

/** The parts of a question that a policy reads, in a form that is quick to test. */
interface ReadParts {
  subjectId: boolean
  params: boolean
  claims: string[]
  roles: Set<unknown>
  groups: Set<string>
}

type Parts = Pick<CompiledPolicy, 'root' | 'metadata' | 'router' | 'evaluator' | 'keepsStoragePrefix'>

/** A document, compiled and loaded. Every answer comes out of its WASM. To decide something, call `check`. */
export class CompiledPolicy {
  readonly root: string
  readonly router: Router
  readonly metadata: PolicyMetadata
  readonly evaluator: Evaluator
  /** Whether the document may tell `s3://bucket/key` from `bucket/key`. */
  readonly keepsStoragePrefix: boolean
  /** This is absent when the document has its own Rego, which may read any part. */
  readonly #reads?: ReadParts
  readonly #entrypoints: Record<DocumentRule, string>
  /** The cost of an evaluation follows the size of its input, and a token's subject is asked about many times. */
  readonly #serializeSubject = memoizeByToken((subject) => stringifyJson(this.#trimSubject(subject)))

  constructor({ root, metadata, router, evaluator, keepsStoragePrefix }: Parts) {
    this.keepsStoragePrefix = keepsStoragePrefix
    const { reads } = metadata
    this.root = root
    this.metadata = metadata
    this.router = router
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
    const input = question === undefined ? undefined : stringifyJson(question)
    return this.#decide('decision', input)
  }

  /** Answers a question that Postern made from a request. */
  evaluateRoute({ route, authenticated, subject, action, resource, params, project }: AnyQuestion): Decision {
    const readParams = this.#reads?.params === false ? undefined : params
    const withoutSubject = stringifyJson({ route, authenticated, action, resource, project, params: readParams })
    if (!subject) return this.#decide('route_decision', withoutSubject)

    // The subject's JSON is cached, so it is spliced in as text, in place of the opening brace.
    const withSubject = `{"subject":${this.#serializeSubject(subject)},${withoutSubject.slice(1)}`
    return this.#decide('route_decision', withSubject)
  }

  /** Lists the kinds of fact that could change the answer. */
  listNeeds(question: AnyQuestion): Need[] {
    return this.#evaluateRule<Need[]>('needs', stringifyJson(question)) ?? []
  }

  /** Lists the policies by resource type that hold, in the order of the document. */
  listHeldPolicies(question: AnyQuestion): HeldPolicy[] {
    const held = this.#evaluateRule<HeldPolicy[]>('held_policies', stringifyJson(question)) ?? []
    return held.sort((a, b) => a.position - b.position)
  }

  #decide(rule: DocumentRule, input: string | undefined): Decision {
    return this.#evaluateRule<Decision>(rule, input) ?? createDenial('no_permission')
  }

  #evaluateRule<T>(rule: DocumentRule, input: string | undefined): T | undefined {
    const result = this.evaluator.evaluateJson(this.#entrypoints[rule], input)
    return result === undefined ? undefined : JSON.parse(result)
  }

  /** Keeps only the id, roles, groups and claims that the policy reads. */
  #trimSubject(subject: Subject): Subject {
    const reads = this.#reads
    if (!reads) return subject
    const groups = subject.groups?.filter((group) => reads.groups.has(toGroupName(group)))
    return {
      id: reads.subjectId ? subject.id : undefined,
      roles: subject.roles?.filter((role) => reads.roles.has(role)),
      memberships: subject.memberships,
      groups: groups?.length ? groups : undefined,
      claims: reads.claims.length > 0 ? pickClaims(subject, reads.claims) : undefined,
    }
  }
}

function pickClaims({ claims }: Subject, names: string[]): Record<string, unknown> {
  const picked = createDictionary<unknown>()
  for (const name of names) {
    if (claims && Object.hasOwn(claims, name)) picked[name] = claims[name]
  }
  return picked
}
