import { parseData, startsWith } from '../../compile/bundle/data-tree.js'
import type { Entry } from '../../compile/program.js'
import type { Evaluator } from '../../engine/evaluator.js'
import { fromJson, getChild, type Value, type ValueMap } from '../../engine/values.js'
import { isObject, type JsonObject, member, parseNumber, stringifyJson } from '../../lib/json.js'
import type { AnyQuestion } from '../../policy/question.js'
import type { CompiledPolicy } from '../compiled-policy.js'
import { createFactsBuiltin } from './facts-builtin.js'

export interface LoadedEntry extends Entry {
  evaluator: Evaluator
  /** This is set when the entry is a document's own rule, in the document's own module. */
  document?: DocumentEntry
}

export interface DocumentEntry {
  policy: CompiledPolicy
  rule: 'allow' | 'decision'
}

/** Gives a question with the facts that a document needs for it. */
export type AddFacts = (question: AnyQuestion, policy: CompiledPolicy) => AnyQuestion

/** For the rules under `data.system`, whose inputs are not questions. */
export const ADD_NO_FACTS: AddFacts = (question) => question

const keyOf = (path: readonly string[]): string => path.join('\0')

/** OPA's `data` document: plain data, and the rules of every module, each at its path. */
export class DataDocument {
  readonly #entries: Map<string, LoadedEntry>
  readonly #policiesByRoot: Map<string, CompiledPolicy>
  readonly #json: Uint8Array
  #data?: JsonObject

  constructor(json: Uint8Array, plainEntries: LoadedEntry[], policies: CompiledPolicy[]) {
    this.#json = json
    this.#policiesByRoot = new Map(policies.map((policy) => [policy.root, policy]))
    // Plain Rego may hold a copy of a document. The document's own entries come later, and so replace the copy's.
    const entries = [...plainEntries, ...policies.flatMap(listDocumentEntries)]
    this.#entries = new Map(entries.map((entry) => [keyOf(entry.path), entry]))
  }

  /** Tells whether the path is exactly a document's `allow` or `decision`. */
  findDocumentRule(path: readonly string[]): DocumentEntry | undefined {
    return this.#entries.get(keyOf(path))?.document
  }

  /** Whether a rule stands at the path, above it or below it. */
  hasRuleAt(path: readonly string[]): boolean {
    return this.#entryFor(path) !== undefined
  }

  /** Gives the value at a path, or nothing when it is undefined. Each question that reaches a document gets its facts. */
  query(path: readonly string[], input: unknown, addFacts: AddFacts): Value | undefined {
    const inputText = input === undefined ? undefined : stringifyJson(input)
    const builtins = createFactsBuiltin(this.#policiesByRoot, addFacts)
    const evaluate = ({ evaluator, entrypoint, document }: LoadedEntry): Value | undefined => {
      if (!document || !isObject(input)) return evaluator.evaluate(entrypoint, inputText, builtins)
      return evaluator.evaluate(entrypoint, stringifyJson(addFacts(input, document.policy)))
    }

    const entry = this.#entryFor(path)
    if (entry) return path.slice(entry.path.length).reduce(step, evaluate(entry))
    let value = this.#plain(path)
    for (const below of this.#entries.values()) {
      if (!startsWith(below.path, path) || this.#hasAncestor(below.path)) continue
      value = withValue(value, below.path.slice(path.length), evaluate(below))
    }
    // As in OPA, `data.system` is shown only to those who ask for it.
    if (path.length === 0 && value instanceof Map) value.delete('system')
    return value
  }

  #entryFor(path: readonly string[]): LoadedEntry | undefined {
    for (let length = path.length; length > 0; length--) {
      const entry = this.#entries.get(keyOf(length === path.length ? path : path.slice(0, length)))
      if (entry && (entry.isRule || length === path.length)) return entry
    }
    return undefined
  }

  #hasAncestor(path: string[]): boolean {
    return path.some((_, length) => length > 0 && this.#entries.has(keyOf(path.slice(0, length))))
  }

  #plain(path: readonly string[]): Value | undefined {
    this.#data ??= parseData(this.#json)
    const found = path.reduce(
      (holder: unknown, key) =>
        Array.isArray(holder) && /^\d+$/.test(key) ? holder[Number(key)] : member(holder, key),
      this.#data,
    )
    return found === undefined ? undefined : fromJson(found)
  }
}

function listDocumentEntries(policy: CompiledPolicy): LoadedEntry[] {
  return (['allow', 'decision'] as const).map((rule) => ({
    path: [policy.root, rule],
    entrypoint: `${policy.root}/${rule}`,
    isRule: true,
    evaluator: policy.evaluator,
    document: { policy, rule },
  }))
}

/** A segment that is a whole number may be an index. */
function step(value: Value | undefined, key: string): Value | undefined {
  const found = getChild(value, key)
  return found === undefined && /^-?\d+$/.test(key) ? getChild(value, parseNumber(key)) : found
}

function withValue(holder: Value | undefined, [key, ...rest]: string[], value: Value | undefined): Value | undefined {
  if (key === undefined) return value
  const map: ValueMap = holder instanceof Map ? holder : new Map()
  const inner = withValue(map.get(key), rest, value)
  return inner === undefined ? map : map.set(key, inner)
}
