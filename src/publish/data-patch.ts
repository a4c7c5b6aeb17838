import { nestUnder } from '../compile/bundle/data-tree.js'
import { NotFoundError, PosternError } from '../lib/errors.js'
import { getMember, isObject, type JsonObject } from '../lib/json.js'

/** One operation of a JSON Patch. `put` is like `add`, but it also makes missing parents. */
export interface Patch {
  op: 'add' | 'remove' | 'replace' | 'put'
  path: string[]
  value?: unknown
}

const DIGITS = /^\d+$/

/** As an array index, this means the place after the last item. */
const END_OF_ARRAY = '-'

/** Gives the value at a path, or nothing if there is none. */
export function getAtPath(tree: unknown, path: string[]): unknown {
  let value = tree
  for (const key of path) value = Array.isArray(value) ? value[parseIndex(key)] : getMember(value, key)
  return value
}

/**
 * Gives a copy of `node` with the patch applied. `depth` is the number of segments of the patch's path that lead to
 * `node`. The errors are worded as OPA's.
 */
export function applyPatch(node: unknown, patch: Patch, depth = 0): unknown {
  const key = patch.path[depth]
  if (key === undefined) return patch.value
  if (Array.isArray(node)) return patchArray(node, key, patch, depth)
  if (isObject(node)) return patchObject(node, key, patch, depth)
  if (patch.op !== 'put') throw createMissingDocumentError()
  const blockedPath = patch.path.slice(0, depth).join('/')
  throw new PosternError('resource_conflict', 404, `storage_write_conflict_error: /${blockedPath}`)
}

function patchArray(array: unknown[], key: string, patch: Patch, depth: number): unknown[] {
  const { op, path, value } = patch
  const isLast = depth === path.length - 1
  const isInsertion = isLast && (op === 'add' || op === 'put')
  const index = isInsertion && key === END_OF_ARRAY ? array.length : parseIndex(key)
  const maxIndex = isInsertion ? array.length : array.length - 1
  if (Number.isNaN(index)) throw createIndexError(path, 'array index must be integer')
  if (index > maxIndex) throw createIndexError(path, 'array index out of range')

  if (isInsertion) return array.toSpliced(index, 0, value)
  if (isLast && op === 'remove') return array.toSpliced(index, 1)
  return array.with(index, applyPatch(array[index], patch, depth + 1))
}

function patchObject(object: JsonObject, key: string, patch: Patch, depth: number): JsonObject {
  const { op, path, value } = patch
  const isLast = depth === path.length - 1
  const existing = getMember(object, key)
  if (existing === undefined) {
    const mayCreate = op === 'put' || (op === 'add' && isLast)
    if (!mayCreate) throw createMissingDocumentError()
    return { ...object, [key]: nestUnder(path.slice(depth + 1), value) }
  }
  if (isLast && op === 'remove') return Object.fromEntries(Object.entries(object).filter(([name]) => name !== key))
  return { ...object, [key]: applyPatch(existing, patch, depth + 1) }
}

/** Gives NaN for a key that is not an array index. */
function parseIndex(key: string): number {
  return DIGITS.test(key) ? Number(key) : Number.NaN
}

function createMissingDocumentError(): NotFoundError {
  return new NotFoundError('storage_not_found_error: document does not exist')
}

function createIndexError(path: string[], problem: string): NotFoundError {
  return new NotFoundError(`storage_not_found_error: /${path.join('/')}: ${problem}`)
}
