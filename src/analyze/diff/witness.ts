import { dictionary } from '../../lib/collections.js'
import type { ExampleBuilder } from '../../policy/conditions/kind.js'
import { getKind } from '../../policy/conditions/kinds.js'
import type { Condition, Pattern, Policy } from '../../policy/model.js'
import type { AnyQuestion, QuestionProject, Resource, Subject } from '../../policy/question.js'
import type { AtomicGrant, Holder } from './grants.js'

/** What stands for a `*` in each attempt. The number of the attempt also picks among alternatives. */
const FILLERS = ['example', '', 'x', 'other/example.bin', '0', 'Z-z']
const VALUE = 'example'
const USER = 'example-user'

export const ATTEMPTS = FILLERS.map((_, attempt) => attempt)

/** Builds the least question for which some patterns and conditions should hold. Only the WASM can say whether they do. */
export class Witness implements ExampleBuilder {
  readonly subject: Subject = { id: USER }
  readonly resource: Resource = {}
  readonly params = dictionary<string>()
  project?: QuestionProject
  readonly policy: Policy
  readonly #attempt: number

  constructor(policy: Policy, attempt: number, { role, group, projectRole, scope }: Omit<Holder, 'who'>) {
    this.policy = policy
    this.#attempt = attempt
    if (role !== undefined) this.subject.roles = [role]
    if (group !== undefined) this.subject.groups = [`/${group}`]
    if (scope) Object.assign(this.resource, { type: scope.type, id: scope.id ?? VALUE })
    if (projectRole === undefined) return
    this.project = { id: VALUE, stored: true, role: projectRole, bucket: 'project-example' }
    this.resource.id = 'project-example/example'
  }

  question({ action, pattern, conditions }: AtomicGrant): AnyQuestion {
    if (pattern) this.resource.id = this.fill(pattern)
    this.satisfy(conditions)
    const { subject, resource, params, project } = this
    return {
      subject,
      action: action.spelled.replaceAll('*', FILLERS[this.#attempt] ?? ''),
      resource,
      ...(Object.keys(params).length > 0 && { params }),
      ...(project && { project }),
    }
  }

  fill(pattern: Pattern): string {
    const toText = (part: Pattern[number]): string => {
      if (typeof part === 'string') return part
      if (part.kind === 'any_run') return FILLERS[this.#attempt] ?? ''
      if (part.kind === 'class' && !part.negated) return String.fromCodePoint(this.pick(part.ranges.flat()) ?? 0)
      if (part.kind !== 'variable') return this.pick([...'xq7']) ?? ''
      if (part.source === 'claims') this.subject.claims = { [part.name]: VALUE, ...this.subject.claims }
      else if (part.source === 'project') this.project ??= { id: VALUE }
      else if (part.source === 'params') this.params[part.name] = VALUE
      return part.source === 'subject' ? USER : VALUE
    }
    return pattern.map(toText).join('')
  }

  satisfy(conditions: Condition[]): void {
    for (const condition of conditions) getKind(condition).satisfy(condition, this)
  }

  get isLastAttempt(): boolean {
    return this.#attempt === FILLERS.length - 1
  }

  setProject(fields: Partial<QuestionProject>): QuestionProject {
    this.project = { id: VALUE, ...this.project, ...fields }
    return this.project
  }

  pick<T>(alternatives: T[]): T | undefined {
    return alternatives.at(-1 - (this.#attempt % alternatives.length))
  }
}
