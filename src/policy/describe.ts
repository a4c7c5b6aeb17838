import { quote } from './diagnostics.js'
import type { Condition, Pattern, Route } from './model.js'

/** A pattern or a template, as an author would write it. */
export function spell(pattern: Pattern): string {
  const spellPart = (part: Pattern[number]): string => {
    if (typeof part === 'string') return part
    if (part.kind === 'variable') return `\${${part.source}.${'name' in part ? part.name : 'id'}}`
    if (part.kind !== 'class') return part.kind === 'any_run' ? '*' : '?'
    const ranges = part.ranges.map((ends) => [...new Set(ends)].map((code) => String.fromCodePoint(code)).join('-'))
    return `[${part.negated ? '!' : ''}${ranges.join('')}]`
  }
  return pattern.map(spellPart).join('')
}

export function either(items: string[]): string {
  return items.map(quote).join(' or ')
}

/** What must be so for a condition to hold. */
export function describeCondition(condition: Condition): string {
  const field = 'field' in condition ? `the ${condition.field.of} ${quote(condition.field.name)}` : ''
  switch (condition.kind) {
    case 'equals':
      return `${field} is ${either(condition.anyOf.map(spell))}`
    case 'contains':
      return `${field} lists ${quote(spell(condition.value))}`
    case 'like':
      return `${field} is like ${quote(spell(condition.pattern))}`
    case 'member': {
      const who =
        condition.resourceType === undefined ? 'the subject is' : `the resource is a ${quote(condition.resourceType)}`
      return `${who} in the ${condition.of} ${quote(condition.name)}${condition.capacities ? ` as ${either(condition.capacities)}` : ''}`
    }
    case 'owner':
      return 'the subject owns the resource'
    case 'in_group':
      return `the subject has the group ${either(condition.anyOf)}`
    case 'tagged':
      return `the resource has ${either(condition.anyOf.map(({ key, value }) => `${key}:${value}`))}`
    case 'right':
      return `the subject has the right ${quote(condition.name)} in the project`
    case 'software':
      return `the project is mapped to ${quote(spell(condition.value))}`
    case 'custom':
      return `the Rego rule ${quote(condition.rule)} is true`
  }
}

export function describeRoute({ methods, host, segments }: Pick<Route, 'methods' | 'host' | 'segments'>): string {
  const path = segments
    .map((one) => (one.kind === 'literal' ? one.text : `{${one.name}${one.kind === 'rest' ? '...' : ''}}`))
    .join('/')
  const where = host ? `${host.wildcard ? '*.' : ''}${host.name}${host.port ? `:${host.port}` : ''}` : ''
  return `${methods ? `${methods.join(',')} ` : ''}${where}/${path}`
}
