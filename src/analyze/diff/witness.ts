import { OWN_FIELDS } from '../../compile/translate/checks.js'
import { dictionary } from '../../lib/collections.js'
import type { Condition, Pattern, Policy } from '../../policy/model.js'
import type { AnyQuestion, QuestionProject, Resource, Subject } from '../../policy/question.js'
import { type Grant, type Holder, rolesWithRight } from './grants.js'

/** What stands for a `*` in each attempt. The number of the attempt also picks among alternatives. */
const FILLERS = ['example', '', 'x', 'other/example.bin', '0', 'Z-z']
const VALUE = 'example'
const USER = 'example-user'

export const ATTEMPTS = FILLERS.map((_, attempt) => attempt)

/** Builds the least question for which some patterns and conditions should hold. Only the WASM can say whether they do. */
export class Witness {
  readonly subject: Subject = { id: USER }
  readonly resource: Resource = {}
  readonly params = dictionary<string>()
  project?: QuestionProject
  readonly #policy: Policy
  readonly #attempt: number

  constructor(policy: Policy, attempt: number, { role, group, projectRole, scope }: Omit<Holder, 'who'>) {
    this.#policy = policy
    this.#attempt = attempt
    if (role !== undefined) this.subject.roles = [role]
    if (group !== undefined) this.subject.groups = [`/${group}`]
    if (scope) Object.assign(this.resource, { type: scope.type, id: scope.id ?? VALUE })
    if (projectRole === undefined) return
    this.project = { id: VALUE, stored: true, role: projectRole, bucket: 'project-example' }
    this.resource.id = 'project-example/example'
  }

  question({ action, pattern, conditions }: Grant): AnyQuestion {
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
      if (part.kind === 'class' && !part.negated) return String.fromCodePoint(this.#pick(part.ranges.flat()) ?? 0)
      if (part.kind !== 'variable') return this.#pick([...'xq7']) ?? ''
      if (part.source === 'claims') this.subject.claims = { [part.name]: VALUE, ...this.subject.claims }
      else if (part.source === 'project') this.project ??= { id: VALUE }
      else if (part.source === 'params') this.params[part.name] = VALUE
      return part.source === 'subject' ? USER : VALUE
    }
    return pattern.map(toText).join('')
  }

  satisfy(conditions: Condition[]): void {
    for (const condition of conditions) this.#satisfy(condition)
  }

  #satisfy(condition: Condition): void {
    const { subject, resource } = this
    if ('field' in condition) {
      const { of, name } = condition.field
      const text = this.fill(
        condition.kind === 'equals'
          ? (this.#pick(condition.anyOf) ?? [])
          : condition.kind === 'like'
            ? condition.pattern
            : condition.value,
      )
      const value = condition.kind === 'contains' ? [text] : text
      if (of === 'claim') subject.claims = { ...subject.claims, [name]: value }
      else if (OWN_FIELDS.includes(name)) Object.assign(resource, { [name]: value })
      else resource.attributes = { ...resource.attributes, [name]: value }
    } else if (condition.kind === 'member') {
      const holder =
        condition.resourceType === undefined ? subject : Object.assign(resource, { type: condition.resourceType })
      const membership = {
        [condition.of]: (condition.of === 'group' ? '/' : '') + condition.name,
        capacity: this.#pick(condition.capacities ?? ['member']),
      }
      holder.memberships = [...(holder.memberships ?? []), membership]
    } else if (condition.kind === 'owner') resource.owner = USER
    else if (condition.kind === 'in_group')
      subject.groups = [...(subject.groups ?? []), `/${this.#pick(condition.anyOf)}`]
    else if (condition.kind === 'tagged') {
      const { key = '', value } = this.#pick(condition.anyOf) ?? {}
      resource.attributes = { ...resource.attributes, [key]: value }
    } else if (condition.kind === 'software')
      this.project = { id: VALUE, ...this.project, software: [this.fill(condition.value)] }
    else if (condition.kind === 'right') this.#giveRight(condition.name)
  }

  /** By a stored membership, or in the last attempt by the token's claim. */
  #giveRight(name: string): void {
    const role = this.#attempt < FILLERS.length - 1 ? this.#pick(rolesWithRight(this.#policy, name)) : undefined
    this.project = { id: VALUE, ...this.project, ...(role !== undefined && { stored: true, role }) }
    const right = this.#policy.rights.find((one) => one.name === name)
    if (role === undefined && right)
      this.subject.claims = { ...this.subject.claims, [right.claimKey]: [`${right.claimValue}_${VALUE}`] }
  }

  #pick<T>(alternatives: T[]): T | undefined {
    return alternatives.at(-1 - (this.#attempt % alternatives.length))
  }
}
