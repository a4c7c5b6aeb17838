import { ADD_FACTS } from '../../compile/facts-binding.js'
import type { Builtin, Builtins } from '../../engine/builtins/builtin.js'
import { type Value, ValueSet } from '../../engine/values.js'
import { isObject } from '../../lib/json.js'
import type { CompiledPolicy } from '../compiled-policy.js'
import type { AddFacts } from './data-document.js'

/** Implements the builtin by which a document gets its facts when plain Rego reads it. See `compile/facts-binding.ts`. */
export function createFactsBuiltin(policiesByRoot: ReadonlyMap<string, CompiledPolicy>, addFacts: AddFacts): Builtins {
  const builtin: Builtin = ([root, input = null]) => {
    const policy = policiesByRoot.get(String(root))
    if (!policy) throw new Error(`there is no document under data.${root}`)
    const asked = toPlain(input)
    if (!(input instanceof Map) || !isObject(asked)) return input
    const question = addFacts(asked, policy)
    return question === asked ? input : toValue(question)
  }
  return { [ADD_FACTS.name]: builtin }
}

/** A set stays a set. A document reads no role from a set, so turning it into a list could grant more. */
function toPlain(value: Value): unknown {
  if (Array.isArray(value)) return value.map(toPlain)
  if (!(value instanceof Map)) return value
  // No part of a question has a key that is not text.
  const entries = [...value].filter(([key]) => typeof key === 'string')
  return Object.fromEntries(entries.map(([key, item]) => [key, toPlain(item)]))
}

function toValue(plain: unknown): Value {
  if (plain instanceof ValueSet) return plain
  if (Array.isArray(plain)) return plain.map(toValue)
  if (!isObject(plain)) return (plain ?? null) as Value
  // As in JSON, a member that is undefined is left out.
  const entries = Object.entries(plain).filter(([, item]) => item !== undefined)
  return new Map(entries.map(([key, item]) => [key, toValue(item)]))
}
