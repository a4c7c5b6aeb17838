import { compare, getChild, type Value, ValueSet } from '../values.js'
import { type Builtins, bad, bigint, checkSize, numberFrom, object, str } from './builtin.js'

/** Gives nothing for two kinds of value that cannot be compared so. */
function isSubset(whole: Value | undefined, part: Value | undefined): boolean | undefined {
  if (whole instanceof Map && part instanceof Map) {
    return [...part].every(([key, wanted]) => {
      const found = getChild(whole, key)
      const isMixed = Array.isArray(found) && wanted instanceof ValueSet
      return found !== undefined && !isMixed && (compare(found, wanted) === 0 || isSubset(found, wanted) === true)
    })
  }
  if (part instanceof ValueSet && (whole instanceof ValueSet || Array.isArray(whole))) {
    if (Array.isArray(whole) && whole.length === 0) return false
    const members = Array.isArray(whole) ? new ValueSet(whole) : whole
    return part.items.every((item) => getChild(members, item) !== undefined)
  }
  if (!Array.isArray(whole) || !Array.isArray(part)) return undefined
  return part.length === 0 || whole.some((_, start) => compare(whole.slice(start, start + part.length), part) === 0)
}

function stripQuery(pointer: Value | undefined): Value[] {
  if (Array.isArray(pointer)) return pointer
  if (pointer === '') return []
  return str(pointer)
    .replace(/^\/+/, '')
    .split('/')
    .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'))
}

function keyIn(holder: Value | undefined, key: Value): Value {
  if (!Array.isArray(holder) || typeof key !== 'string') return key
  return key === '-' ? holder.length : /^(?:0|[1-9]\d*)$/.test(key) ? Number(key) : bad()
}

function getAtPath(root: Value | undefined, path: Value[]): Value {
  const found = path.reduce((holder: Value | undefined, key) => getChild(holder, keyIn(holder, key)), root)
  return found === undefined ? bad() : found
}

/** A copy of `holder` with `added` at the path, or without what is there. */
function edit(holder: Value | undefined, [first, ...rest]: Value[], added: Value | undefined): Value | undefined {
  if (first === undefined) return added
  const key = keyIn(holder, first)
  const isInsertion = rest.length === 0 && added !== undefined
  const item = isInsertion ? added : edit(getAtPath(holder, [key]), rest, added)
  const kept = item === undefined ? [] : [item]
  if (Array.isArray(holder)) {
    if (typeof key !== 'number' || !Number.isInteger(key) || key < 0 || key > holder.length) bad()
    return holder.toSpliced(key, isInsertion ? 0 : 1, ...kept)
  }
  const isOther = (one: Value): boolean => compare(one, key) !== 0
  if (holder instanceof ValueSet)
    return isInsertion && isOther(added) ? bad() : new ValueSet([...holder.items.filter(isOther), ...kept])
  return new Map([
    ...[...object(holder)].filter(([one]) => isOther(one)),
    ...kept.map((one): [Value, Value] => [key, one]),
  ])
}

function applyOperation(root: Value | undefined, operation: Value): Value | undefined {
  const field = (name: string): Value => getAtPath(object(operation), [name])
  const path = stripQuery(field('path'))
  switch (field('op')) {
    case 'add':
      return edit(root, path, field('value'))
    case 'remove':
      return edit(root, path, undefined)
    case 'replace':
      return edit(edit(root, path, undefined), path, field('value'))
    case 'copy':
      return edit(root, path, getAtPath(root, stripQuery(field('from'))))
    case 'move':
      return edit(edit(root, stripQuery(field('from')), undefined), path, getAtPath(root, stripQuery(field('from'))))
    case 'test':
      return compare(getAtPath(root, path), field('value')) === 0 ? root : bad()
    default:
      return bad()
  }
}

export const collectionBuiltins: Builtins = {
  'object.subset': ([whole, part]) => isSubset(whole, part) ?? bad(),
  'json.patch': ([target, operations]) =>
    getAtPath((Array.isArray(operations) ? operations : bad()).reduce(applyOperation, target), []),
  'numbers.range_step'([from, to, step]) {
    const [start, end, size] = [bigint(from), bigint(to), bigint(step)]
    const stride = size <= 0 ? bad() : start <= end ? size : -size
    const count = (end - start) / stride + 1n
    checkSize(count)
    return Array.from({ length: Number(count) }, (_, index) => numberFrom(start + stride * BigInt(index)))
  },
}
