import { ADD_FACTS } from '../../compile/facts-binding.js'
import type { Builtin, Builtins } from '../../engine/builtins/builtin.js'
import { isEqual, type Value, type ValueMap, ValueSet } from '../../engine/values.js'
import { isObject } from '../../lib/json.js'
import type { CompiledPolicy } from '../compiled-policy.js'
import type { AddFacts } from './data-document.js'

/** Implements the builtin by which a document gets its facts when plain Rego reads it. See `compile/facts-binding.ts`. */
export function createFactsBuiltin(policiesByRoot: ReadonlyMap<string, CompiledPolicy>, addFacts: AddFacts): Builtins {
  const builtin: Builtin = ([root, rule, input = null]) => {
    const policy = policiesByRoot.get(String(root))
    if (!policy) throw new Error(`there is no document under data.${root}`)
    const asked = toPlain(input)
    if (!isObject(asked)) return input
    const question = addFacts(asked, policy, String(rule))
    return question === asked ? input : applyChanges(input, toValue(asked), toValue(question))
  }
  return { [ADD_FACTS.name]: builtin }
}

/** Makes in `original` the changes that turn `before` into `after`. So it keeps what JSON cannot hold, such as a set. */
function applyChanges(original: Value, before: Value, after: Value): Value {
  if (isEqual(before, after)) return original
  if (original instanceof ValueSet && Array.isArray(after)) return new ValueSet(after)
  if (!(original instanceof Map && before instanceof Map && after instanceof Map)) return after

  const changed: ValueMap = new Map(original)
  for (const key of before.keys()) {
    if (!after.has(key)) changed.delete(key)
  }
  for (const [key, item] of after) {
    changed.set(key, applyChanges(original.get(key) ?? null, before.get(key) ?? null, item))
  }
  return changed
}

/** A set becomes a list. A key that is not text is left out, since no fact goes under one. */
function toPlain(value: Value): unknown {
  if (value instanceof ValueSet) return value.items.map(toPlain)
  if (Array.isArray(value)) return value.map(toPlain)
  if (!(value instanceof Map)) return value
  const entries = [...value].filter(([key]) => typeof key === 'string')
  return Object.fromEntries(entries.map(([key, item]) => [key, toPlain(item)]))
}

/** As in JSON, a member that is undefined is left out. */
function toValue(plain: unknown): Value {
  if (Array.isArray(plain)) return plain.map(toValue)
  if (!isObject(plain)) return (plain ?? null) as Value
  const entries = Object.entries(plain).filter(([, item]) => item !== undefined)
  return new Map(entries.map(([key, item]) => [key, toValue(item)]))
}
