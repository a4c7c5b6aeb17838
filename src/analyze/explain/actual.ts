import { OWN_FIELDS, SCOPE_CLAIMS } from '../../compile/translate/checks.js'
import { isObject, lookup, member, stringifyJson } from '../../lib/json.js'
import type { Condition } from '../../policy/model.js'
import type { AnyQuestion, Resource } from '../../policy/question.js'

export function getResource({ resource }: AnyQuestion): Resource {
  return isObject(resource) ? resource : { id: resource as string | undefined }
}

export function show(value: unknown): string {
  const text = value === undefined || value === null ? 'missing' : stringifyJson(value)
  return text.length > 200 ? `${text.slice(0, 197)}...` : text
}

/** What a question has where a condition looks. */
export function actualValue(condition: Condition, question: AnyQuestion): string {
  const { subject, project } = question
  const resource = getResource(question)
  switch (condition.kind) {
    case 'member':
      if (condition.resourceType === undefined) return `its memberships are ${show(subject?.memberships)}`
      return `its type is ${show(resource.type)} and its memberships are ${show(resource.memberships)}`
    case 'owner':
      return `the owner is ${show(resource.owner)} and the subject is ${show(subject?.id)}`
    case 'in_group':
      return `its groups are ${show(subject?.groups)}`
    case 'tagged':
      return `its attributes are ${show(resource.attributes)}`
    case 'right':
      return `the project is ${show(project?.id)}, and ${project?.stored ? `its role there is ${show(project.role)}` : 'the token does not claim it'}`
    case 'software':
      return `its software is ${show(project?.software)}`
    case 'custom':
      return 'it is not'
    default: {
      const { of, name } = condition.field
      if (of === 'claim')
        return `it is ${show(lookup(subject?.claims, name) ?? SCOPE_CLAIMS.map((one) => SCOPE_CLAIMS.includes(name) && member(subject?.claims, one)).find(Boolean))}`
      if (OWN_FIELDS.includes(name)) return `it is ${show(member(resource, name))}`
      return Array.isArray(resource.attributes)
        ? `the attributes are ${show(resource.attributes)}`
        : `it is ${show(lookup(resource.attributes, name))}`
    }
  }
}
