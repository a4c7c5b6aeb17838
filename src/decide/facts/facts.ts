import { getOrInsert } from '../../lib/collections.js'
import { isObject, toText } from '../../lib/json.js'
import type { Need } from '../../policy/conditions/kind.js'
import { lowerCase } from '../../policy/names.js'
import type { AnyQuestion, Decision, Resource, Subject } from '../../policy/question.js'
import type { CompiledPolicy } from '../compiled-policy.js'
import { type Fact, resourceWithFact, subjectWithFact } from './merge.js'

export const USER = 'user'

/** Asks another service for a fact. Gives nothing when it has none, and throws when it cannot say. */
export type Lookup = (id: string) => Promise<Fact | undefined>

export interface FactEntry {
  /** In lower case. */
  type: string
  id: string
  /** Left out, the fact is deleted. */
  fact?: Fact
}

/** What is stored about projects. */
export interface ProjectFacts {
  /** The id of the project that a request names by its id or its name. */
  idOf(reference: string): string
  /** The question with the subject's role in its project, and that project's software and bucket. */
  complete(question: AnyQuestion): AnyQuestion
}

const NO_PROJECTS: ProjectFacts = { idOf: (reference) => reference, complete: (question) => question }

export interface Answered {
  decision: Decision
  /** With its facts. */
  question: AnyQuestion
}

/** The facts that complete a question: stored ones from memory, and looked-up ones when they could matter. */
export class Facts {
  readonly projects: ProjectFacts
  readonly #stored = new Map<string, Map<string, Fact>>()
  readonly #lookups: ReadonlyMap<string, Lookup>

  /** Types are in lower case, here and in every method. */
  constructor(lookups: ReadonlyMap<string, Lookup> = new Map(), projects = NO_PROJECTS) {
    this.projects = projects
    this.#lookups = lookups
  }

  isLookedUp(type: string): boolean {
    return this.#lookups.has(type)
  }

  /** The stored facts of a type, by id. */
  listByType(type: string): ReadonlyMap<string, Fact> {
    return this.#stored.get(type) ?? new Map()
  }

  set(type: string, id: string, fact: Fact | undefined): void {
    const facts = getOrInsert(this.#stored, type, () => new Map<string, Fact>())
    if (fact) facts.set(id, fact)
    else facts.delete(id)
    if (facts.size === 0) this.#stored.delete(type)
  }

  /** Answers with `decide`, and waits for a lookup only if a fact could change that answer. */
  answer(
    policy: CompiledPolicy,
    asked: AnyQuestion,
    decide: (question: AnyQuestion) => Decision,
  ): Answered | Promise<Answered> {
    const question = this.withStored(asked)
    if (!this.#hasLookupFor(question)) return { decision: decide(question), question }
    const needs = policy.needs(question)
    // Permissions only add, so no fact takes an allow back, unless custom Rego reads it.
    const decision = needs.includes('custom') ? undefined : decide(question)
    if (decision && (decision.allow || needs.length === 0)) return { decision, question }
    return this.#withLookups(policy, question, needs).then((full) => ({ decision: decide(full), question: full }))
  }

  /** The question with every fact that the policy could read. */
  async complete(policy: CompiledPolicy, asked: AnyQuestion): Promise<AnyQuestion> {
    const question = this.withStored(asked)
    return this.#hasLookupFor(question) ? this.#withLookups(policy, question, policy.needs(question)) : question
  }

  withStored(asked: AnyQuestion): AnyQuestion {
    const question = this.projects.complete(asked)
    if (this.#stored.size === 0) return question
    const stored = (key?: FactKey): Fact | undefined =>
      key && !this.#lookups.has(key.type) ? this.#stored.get(key.type)?.get(key.id) : undefined
    return withFacts(question, stored(subjectKey(question)), stored(resourceKey(question)))
  }

  #hasLookupFor(question: AnyQuestion): boolean {
    if (this.#lookups.size === 0) return false
    return [subjectKey(question), resourceKey(question)].some((key) => key && this.#lookups.has(key.type))
  }

  async #withLookups(policy: CompiledPolicy, asked: AnyQuestion, firstNeeds: Need[]): Promise<AnyQuestion> {
    const lookUp = (key?: FactKey): Promise<Fact | undefined> | undefined =>
      key && this.#lookups.get(key.type)?.(key.id)
    const wantsUser = firstNeeds.includes('subject') || firstNeeds.includes('custom')
    const question = wantsUser ? withFacts(asked, await lookUp(subjectKey(asked)), undefined) : asked
    // The subject's facts may have given it roles that read more.
    const needs = question === asked ? firstNeeds : policy.needs(question)
    const resource = question.resource as Resource | undefined
    const isMissing = (need: Need): boolean =>
      need === 'owner' || need === 'memberships' ? (resource?.[need] ?? null) === null : need !== 'subject'
    return needs.some(isMissing) ? withFacts(question, undefined, await lookUp(resourceKey(question))) : question
  }
}

interface FactKey {
  type: string
  id: string
}

function subjectKey({ subject }: AnyQuestion): FactKey | undefined {
  const id = isObject(subject) ? toText(subject.id) : undefined
  return id ? { type: USER, id } : undefined
}

function resourceKey({ resource }: AnyQuestion): FactKey | undefined {
  if (!isObject(resource)) return undefined
  const [type, id] = [toText(resource.type), toText(resource.id)]
  return type && id ? { type: lowerCase(type), id } : undefined
}

function withFacts(question: AnyQuestion, ofSubject: Fact | undefined, ofResource: Fact | undefined): AnyQuestion {
  if (!ofSubject && !ofResource) return question
  return {
    ...question,
    ...(ofSubject && { subject: subjectWithFact(question.subject as Subject, ofSubject) }),
    ...(ofResource && { resource: resourceWithFact(question.resource as Resource, ofResource) }),
  }
}
