import { unescapePointerKey } from '../../lib/json-pointer.js'
import { isEqual, type Value, ValueSet } from '../values.js'
import { type Builtins, expectArray, expectItems, expectObject } from './builtin.js'

type Path = Value[]

/** Gives what is left of a member, given the rest of each path that leads into it. Undefined drops the member. */
type Prune = (member: Value, paths: Path[]) => Value | undefined

/** A path is a list of keys, or text such as `a/b`, with the escapes of a JSON pointer. */
function parsePath(path: Value): Path {
  if (typeof path !== 'string') return expectArray(path)
  if (path === '') return []
  const segments = path.replace(/^\/+/, '').split('/')
  return segments.map(unescapePointerKey)
}

/** An empty path names nothing. */
function expectPaths(paths: Value | undefined): Path[] {
  return expectItems(paths)
    .map(parsePath)
    .filter((path) => path.length > 0)
}

function pruneMembers(value: Value, paths: Path[], prune: Prune): Value {
  const pruneAt = (key: Value, member: Value): Value[] => {
    const matching = paths.filter(([first = null]) => isEqual(first, key))
    const left = prune(
      member,
      matching.map((path) => path.slice(1)),
    )
    return left === undefined ? [] : [left]
  }
  // OPA finds an item of an array only by an index that is written as text.
  if (Array.isArray(value)) return value.flatMap((item, index) => pruneAt(String(index), item))
  if (value instanceof ValueSet) return new ValueSet(value.items.flatMap((item) => pruneAt(item, item)))
  if (!(value instanceof Map)) return value
  return new Map([...value].flatMap(([key, member]) => pruneAt(key, member).map((left) => [key, left] as const)))
}

function endsHere(paths: Path[]): boolean {
  return paths.some((path) => path.length === 0)
}

function keepNamed(member: Value, paths: Path[]): Value | undefined {
  if (paths.length === 0) return undefined
  return endsHere(paths) ? member : pruneMembers(member, paths, keepNamed)
}

function dropNamed(member: Value, paths: Path[]): Value | undefined {
  if (paths.length === 0) return member
  return endsHere(paths) ? undefined : pruneMembers(member, paths, dropNamed)
}

export const jsonPathBuiltins: Builtins = {
  'json.filter': ([object, paths]) => pruneMembers(expectObject(object), expectPaths(paths), keepNamed),
  'json.remove': ([object, paths]) => pruneMembers(expectObject(object), expectPaths(paths), dropNamed),
}
