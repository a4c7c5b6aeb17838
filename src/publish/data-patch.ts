import { nestUnder } from '../compile/bundle/data-tree.js'
import { NotFoundError, PosternError } from '../lib/errors.js'
import { isObject, member } from '../lib/json.js'

/** `put` is `add` that makes missing parents. */
export interface Patch {
  op: 'add' | 'remove' | 'replace' | 'put'
  path: string[]
  value?: unknown
}

export function getAtPath(tree: unknown, path: string[]): unknown {
  return path.reduce((holder, key) => (Array.isArray(holder) ? holder[indexOf(key)] : member(holder, key)), tree)
}

/** A copy of `holder` with the patch applied. The errors are worded as OPA's. */
export function patched(holder: unknown, patch: Patch, depth = 0): unknown {
  const { op, path, value } = patch
  const missing = (why?: string): Error =>
    new NotFoundError(`storage_not_found_error: ${why ? `/${path.join('/')}: ${why}` : 'document does not exist'}`)
  const key = path[depth]
  if (key === undefined) return value
  const isLast = depth === path.length - 1
  const existing = getAtPath(holder, [key])
  const mayCreate = op === 'put' || (op === 'add' && isLast)
  if (Array.isArray(holder)) {
    const index = key === '-' && isLast && mayCreate ? holder.length : indexOf(key)
    const inserts = isLast && mayCreate
    if (Number.isNaN(index)) throw missing('array index must be integer')
    if (index > holder.length - (inserts ? 0 : 1)) throw missing('array index out of range')
    return holder.toSpliced(
      index,
      inserts ? 0 : 1,
      ...(isLast && op === 'remove' ? [] : [patched(existing, patch, depth + 1)]),
    )
  }
  if (!isObject(holder) && op === 'put') {
    throw new PosternError('resource_conflict', 404, `storage_write_conflict_error: /${path.slice(0, depth).join('/')}`)
  }
  if (!isObject(holder) || (existing === undefined && !mayCreate)) throw missing()
  if (isLast && op === 'remove') return Object.fromEntries(Object.entries(holder).filter(([name]) => name !== key))
  return {
    ...holder,
    [key]: existing === undefined ? nestUnder(path.slice(depth + 1), value) : patched(existing, patch, depth + 1),
  }
}

function indexOf(key: string): number {
  return /^\d+$/.test(key) ? Number(key) : Number.NaN
}
