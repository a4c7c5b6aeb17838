import { unescapePointerKey } from '../../lib/json-pointer.js'
import { getChild, isEqual, type Value, type ValueMap, ValueSet } from '../values.js'
import { expectObject, expectString, rejectArgument } from './builtin.js'

const ARRAY_INDEX = /^(?:0|[1-9]\d*)$/

/** Applies a JSON Patch (RFC 6902) to a copy of `target`. As in OPA, a path may be an array or lead into a set. */
export function applyPatch(target: Value | undefined, operations: Value[]): Value {
  let root = target
  for (const operation of operations) root = applyOperation(root, expectObject(operation))
  return root === undefined ? rejectArgument() : root
}

/** The root is undefined after an operation has removed it. */
function applyOperation(root: Value | undefined, operation: ValueMap): Value | undefined {
  const readField = (name: string): Value => getByPath(operation, [name])
  const path = parsePointer(readField('path'))
  switch (readField('op')) {
    case 'add':
      return edit(root, path, readField('value'))
    case 'remove':
      return remove(root, path)
    case 'replace':
      return edit(remove(root, path), path, readField('value'))
    case 'copy': {
      const source = parsePointer(readField('from'))
      return edit(root, path, getByPath(root, source))
    }
    case 'move': {
      const source = parsePointer(readField('from'))
      return edit(remove(root, source), path, getByPath(root, source))
    }
    case 'test':
      return isEqual(getByPath(root, path), readField('value')) ? root : rejectArgument()
    default:
      return rejectArgument()
  }
}

/** Splits a JSON Pointer (RFC 6901) into its keys. */
function parsePointer(pointer: Value): Value[] {
  if (Array.isArray(pointer)) return pointer
  if (pointer === '') return []
  const escapedKeys = expectString(pointer).replace(/^\/+/, '').split('/')
  return escapedKeys.map(unescapePointerKey)
}

/** Turns a textual key into an index if the parent is an array. `-` is the index after the last item. */
function resolveKey(parent: Value | undefined, key: Value): Value {
  if (!Array.isArray(parent) || typeof key !== 'string') return key
  if (key === '-') return parent.length
  return ARRAY_INDEX.test(key) ? Number(key) : rejectArgument()
}

function getByPath(root: Value | undefined, path: Value[]): Value {
  let current = root
  for (const key of path) current = getChild(current, resolveKey(current, key))
  return current === undefined ? rejectArgument() : current
}

function remove(root: Value | undefined, path: Value[]): Value | undefined {
  return edit(root, path, undefined)
}

/** Returns a copy of `parent` with `added` at the path. If `added` is undefined, what is at the path is removed. */
function edit(parent: Value | undefined, path: Value[], added: Value | undefined): Value | undefined {
  const [firstKey, ...restOfPath] = path
  if (firstKey === undefined) return added
  const key = resolveKey(parent, firstKey)
  if (restOfPath.length === 0 && added !== undefined) return insertChild(parent, key, added)
  const child = edit(getByPath(parent, [key]), restOfPath, added)
  return replaceChild(parent, key, child)
}

function insertChild(parent: Value | undefined, key: Value, child: Value): Value {
  if (Array.isArray(parent)) return parent.toSpliced(expectIndex(parent, key), 0, child)
  // An item of a set is its own key.
  if (parent instanceof ValueSet && !isEqual(child, key)) rejectArgument()
  return replaceChild(parent, key, child)
}

/** Returns a copy of `parent` with `child` in place of what is under the key, or with nothing if it is undefined. */
function replaceChild(parent: Value | undefined, key: Value, child: Value | undefined): Value {
  const replacement = child === undefined ? [] : [child]
  if (Array.isArray(parent)) return parent.toSpliced(expectIndex(parent, key), 1, ...replacement)
  if (parent instanceof ValueSet) {
    const otherItems = parent.items.filter((item) => !isEqual(item, key))
    return new ValueSet([...otherItems, ...replacement])
  }
  const otherMembers = [...expectObject(parent)].filter(([otherKey]) => !isEqual(otherKey, key))
  const copy: ValueMap = new Map(otherMembers)
  if (child !== undefined) copy.set(key, child)
  return copy
}

/** Accepts the index of an item, or the index after the last. */
function expectIndex(array: Value[], key: Value): number {
  const isIndex = typeof key === 'number' && Number.isInteger(key) && key >= 0 && key <= array.length
  return isIndex ? key : rejectArgument()
}
