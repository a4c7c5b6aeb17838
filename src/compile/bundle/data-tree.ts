import { asBuffer } from '../../lib/bytes.js'
import { dictionary } from '../../lib/collections.js'
import { InvalidParameterError } from '../../lib/errors.js'
import { isObject, type JsonObject, member, parseJson, stringifyJson } from '../../lib/json.js'

export const NO_DATA: Uint8Array = Buffer.from('{}')

/** The segments of a root such as `a/b`. The empty root, which owns everything, has none. */
export function splitPath(root: string): string[] {
  return root.split('/').filter(Boolean)
}

export function startsWith(path: readonly string[], prefix: readonly string[]): boolean {
  return prefix.every((segment, index) => path[index] === segment)
}

export function overlap(a: readonly string[], b: readonly string[]): boolean {
  return startsWith(a, b) || startsWith(b, a)
}

export function parseData(bytes: Uint8Array): JsonObject {
  return parseJson(asBuffer(bytes).toString()) as JsonObject
}

/** Two trees as one. They may share objects, and nothing else. */
export function mergeTrees(base: unknown, added: unknown, path: string[] = []): unknown {
  if (base === undefined) return added
  if (!isObject(base) || !isObject(added))
    throw new InvalidParameterError(`the data at /${path.join('/')} is given twice`)
  const merged = Object.assign(dictionary<unknown>(), base)
  for (const [key, value] of Object.entries(added)) merged[key] = mergeTrees(merged[key], value, [...path, key])
  return merged
}

/** `value` inside one object for each segment. */
export function nestUnder(path: readonly string[], value: unknown): unknown {
  return path.reduceRight((inner, key) => ({ [key]: inner }), value)
}

/** The first path of the data that no root owns. */
export function pathOutside(data: unknown, roots: string[][], path: string[] = []): string[] | undefined {
  if (roots.some((root) => startsWith(path, root))) return undefined
  if (!isObject(data) || !roots.some((root) => startsWith(root, path))) return path.length > 0 ? path : undefined
  for (const [key, value] of Object.entries(data)) {
    const outside = pathOutside(value, roots, [...path, key])
    if (outside) return outside
  }
  return undefined
}

/** All the data as one JSON text. No data may stand where a rule does, since one would hide the other. */
export function mergeData(parts: Uint8Array[], rules: string[][]): Uint8Array {
  const tree = parts.reduce((merged: unknown, part) => mergeTrees(merged, parseData(part)), {})
  for (const rule of rules) {
    let value = tree
    for (const key of rule) value = isObject(value) ? member(value, key) : value
    if (value !== undefined) throw new InvalidParameterError(`conflicting rule for data path ${rule.join('/')} found`)
  }
  return parts.length === 1 && parts[0] ? parts[0] : Buffer.from(stringifyJson(tree))
}
