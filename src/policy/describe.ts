import { stringifyJson } from '../lib/json.js'
import { quote } from './diagnostics.js'
import type { Pattern, Route } from './model.js'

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

const MAX_SHOWN_LENGTH = 200

/** Writes a value of a question for an explanation. A long one is cut short. */
export function showValue(value: unknown): string {
  const text = value === undefined || value === null ? 'missing' : stringifyJson(value)
  return text.length > MAX_SHOWN_LENGTH ? `${text.slice(0, MAX_SHOWN_LENGTH - 3)}...` : text
}

export function describeRoute({ methods, host, segments }: Pick<Route, 'methods' | 'host' | 'segments'>): string {
  const path = segments
    .map((one) => (one.kind === 'literal' ? one.text : `{${one.name}${one.kind === 'rest' ? '...' : ''}}`))
    .join('/')
  const where = host ? `${host.wildcard ? '*.' : ''}${host.name}${host.port ? `:${host.port}` : ''}` : ''
  return `${methods ? `${methods.join(',')} ` : ''}${where}/${path}`
}
