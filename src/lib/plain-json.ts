import { InvalidParameterError } from './errors.js'
import { parseJson, stringifyJson } from './json.js'

/**
 * Throws for an object whose content JSON would lose, such as a `Map`, a promise, or an instance with getters. A policy would
 * take it for empty, which can switch a deny rule off.
 */
export function refuseOpaque(value: unknown): void {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return
  const prototype: object | null = Object.getPrototypeOf(value)
  if (prototype === Object.prototype || prototype === null || 'toJSON' in value) return
  if (!('then' in value) && !hasGetters(prototype)) return
  const name = value.constructor?.name ?? 'such object'
  throw new InvalidParameterError(`a ${name} cannot be read as JSON; give a plain object`)
}

/** The last prototype is that of all objects, whose getter `__proto__` is no content. */
function hasGetters(prototype: object): boolean {
  const parent: object | null = Object.getPrototypeOf(prototype)
  if (parent === null) return false
  const members = Object.values(Object.getOwnPropertyDescriptors(prototype))
  return members.some(({ get }) => get !== undefined) || hasGetters(parent)
}

/** Gives what another process would get of a value that is sent as JSON. A `Date` becomes its text. */
export function copyAsJson(value: unknown): unknown {
  // This pass only looks at each part, after its `toJSON`.
  JSON.stringify(value, (_, part) => {
    refuseOpaque(part)
    return part
  })
  return parseJson(stringifyJson(value ?? null))
}
