import { unique } from '../../lib/collections.js'
import { isObject, type JsonObject, toText } from '../../lib/json.js'
import type { Membership, Resource, Subject } from '../../policy/question.js'

/** What is known about a resource, or for the type `user` about a subject. */
export interface Fact {
  owner?: string
  attributes?: JsonObject | string[]
  memberships?: Membership[]
  roles?: string[]
  groups?: string[]
  claims?: JsonObject
}

/** Roles, groups and memberships are the union. A claim that the subject has stays as it is. */
export function subjectWithFact(subject: Subject, { roles, groups, memberships, claims }: Fact): Subject {
  return {
    ...subject,
    ...(roles && { roles: unique([...itemsOf(subject.roles), ...roles]) }),
    ...(groups && { groups: unique([...itemsOf(subject.groups), ...groups]) }),
    ...(memberships && { memberships: [...itemsOf(subject.memberships), ...memberships] }),
    ...(claims && { claims: { ...claims, ...(isObject(subject.claims) && subject.claims) } }),
  }
}

/** A fact fills in only what the question leaves out. */
export function resourceWithFact(resource: Resource, fact: Fact): Resource {
  return {
    ...resource,
    owner: resource.owner ?? fact.owner,
    attributes: mergeAttributes(resource.attributes, fact.attributes),
    memberships: resource.memberships ?? fact.memberships,
  }
}

/** Key by key. When one side is a list of `key:value`, so is the result. */
function mergeAttributes(given: Resource['attributes'], known: Fact['attributes']): Resource['attributes'] {
  if (given === undefined || given === null || !known) return given ?? known
  if (isObject(given) && isObject(known)) return { ...known, ...given }
  if (!isObject(given) && !Array.isArray(given)) return given
  if (Object.keys(given).length === 0) return known
  const keyOf = (tag: unknown): string | undefined => String(tag).split(':', 1)[0]
  const taken = new Set(Array.isArray(given) ? given.map(keyOf) : Object.keys(given))
  const missing = asTags(known).filter((tag) => !taken.has(keyOf(tag)))
  return missing.length > 0 ? [...asTags(given), ...missing] : given
}

function asTags(attributes: JsonObject | string[]): string[] {
  if (Array.isArray(attributes)) return attributes
  // In a tag, `equals` holds for any one of a repeated key's values, so a list would come to grant more than it did.
  return Object.entries(attributes).flatMap(([key, value]) => {
    const text = toText(value)
    return text === undefined || key.includes(':') ? [] : [`${key}:${text}`]
  })
}

/** A question may come from outside, with anything where a list should be. */
function itemsOf<T>(list: T[] | undefined): T[] {
  return Array.isArray(list) ? list : []
}
