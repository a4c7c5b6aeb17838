import { getChild, isEqual, type Value, type ValueMap, ValueSet } from '../values.js'
import { type Builtins, checkSize, expectArray, expectBigInt, rejectArgument, toNumberValue } from './builtin.js'
import { applyPatch } from './json-patch.js'

/** Returns undefined for two types of value of which neither can be a subset of the other. */
function isSubset(whole: Value | undefined, part: Value | undefined): boolean | undefined {
  if (whole instanceof Map && part instanceof Map) return hasAllMembers(whole, part)
  if (whole instanceof ValueSet && part instanceof ValueSet) return hasAllItems(whole, part)
  if (!Array.isArray(whole)) return undefined
  // In OPA, not even the empty set is a subset of the empty array.
  if (part instanceof ValueSet) return whole.length > 0 && hasAllItems(new ValueSet(whole), part)
  return Array.isArray(part) ? hasSlice(whole, part) : undefined
}

function hasAllMembers(whole: ValueMap, part: ValueMap): boolean {
  return [...part].every(([key, wanted]) => {
    const found = getChild(whole, key)
    if (found === undefined) return false
    // OPA compares an array with a set only at the top level.
    if (Array.isArray(found) && wanted instanceof ValueSet) return false
    return isEqual(found, wanted) || isSubset(found, wanted) === true
  })
}

function hasAllItems(whole: ValueSet, part: ValueSet): boolean {
  return part.items.every((item) => getChild(whole, item) !== undefined)
}

/** Tells whether the items of `part` occur in `whole` next to each other and in order. */
function hasSlice(whole: Value[], part: Value[]): boolean {
  if (part.length === 0) return true
  return whole.some((_, start) => isEqual(whole.slice(start, start + part.length), part))
}

/** Counts up or down from `start` towards `end`, which is included if a step lands on it. */
function listRange(start: bigint, end: bigint, step: bigint): Value[] {
  if (step <= 0) rejectArgument()
  const signedStep = start <= end ? step : -step
  const count = (end - start) / signedStep + 1n
  checkSize(count)
  return Array.from({ length: Number(count) }, (_, index) => toNumberValue(start + signedStep * BigInt(index)))
}

export const collectionBuiltins: Builtins = {
  'object.subset': ([whole, part]) => isSubset(whole, part) ?? rejectArgument(),
  'json.patch': ([target, operations]) => applyPatch(target, expectArray(operations)),
  'numbers.range_step': ([start, end, step]) => listRange(expectBigInt(start), expectBigInt(end), expectBigInt(step)),
}
