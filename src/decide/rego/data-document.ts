import { parseData, startsWith } from '../../compile/bundle/data-tree.js'
import type { Entry } from '../../compile/program.js'
import type { Evaluator } from '../../engine/evaluator.js'
import { fromJson, getChild, type Value, type ValueMap } from '../../engine/values.js'
import { type JsonObject, member, parseNumber } from '../../lib/json.js'

export interface LoadedEntry extends Entry {
  evaluator: Evaluator
}

const keyOf = (path: readonly string[]): string => path.join('\0')

/** OPA's `data` document: plain data, and the rules of every module, each at its path. */
export class DataDocument {
  readonly #entries: Map<string, LoadedEntry>
  readonly #json: Uint8Array
  #data?: JsonObject

  /** Of two entries at one path, the later counts. */
  constructor(json: Uint8Array, entries: LoadedEntry[]) {
    this.#json = json
    this.#entries = new Map(entries.map((entry) => [keyOf(entry.path), entry]))
  }

  /** Whether a rule stands at the path, above it or below it. */
  hasRuleAt(path: readonly string[]): boolean {
    return this.#entryFor(path) !== undefined
  }

  /** The value at a path, or nothing when it is undefined. `input` is JSON text. */
  query(path: readonly string[], input: string | undefined): Value | undefined {
    const entry = this.#entryFor(path)
    if (entry) return path.slice(entry.path.length).reduce(step, entry.evaluator.evaluate(entry.entrypoint, input))
    let value = this.#plain(path)
    for (const below of this.#entries.values()) {
      if (!startsWith(below.path, path) || this.#hasAncestor(below.path)) continue
      const result = below.evaluator.evaluate(below.entrypoint, input)
      value = withValue(value, below.path.slice(path.length), result)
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
