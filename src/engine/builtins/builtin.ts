import { parseJson, parseNumber } from '../../lib/json.js'
import { bytesFromText } from '../byte-text.js'
import { fromJson, isNumber, type Value, type ValueMap, ValueSet } from '../values.js'

/** What lasts for one evaluation. */
export interface Context {
  /** In nanoseconds since the epoch. */
  readonly now: bigint
  /** For builtins that give one answer each time that they are asked the same thing. */
  readonly memo: Map<string, Value>
  print(line: string): void
}

/** It must be synchronous: the WASM would take a promise for `{}`, which is true. */
export type Builtin = (args: Value[], context: Context) => Value

export type Builtins = Record<string, Builtin>

/** Makes the call undefined, as in OPA. Any other error fails the whole evaluation. */
export class BadArgument extends Error {}

export function bad(): never {
  throw new BadArgument()
}

/** Runs something that fails only because of its input. */
export function orBad<T>(attempt: () => T): T {
  try {
    return attempt()
  } catch {
    return bad()
  }
}

export function str(value: Value | undefined): string {
  return typeof value === 'string' ? value : bad()
}

export function bytes(value: Value | undefined): Buffer {
  return bytesFromText(str(value))
}

export function object(value: Value | undefined): ValueMap {
  return value instanceof Map ? value : bad()
}

/** The items of an array or a set. */
export function items(value: Value | undefined): Value[] {
  return value instanceof ValueSet ? value.items : Array.isArray(value) ? value : bad()
}

export function bigint(value: Value | undefined): bigint {
  if (!isNumber(value)) return bad()
  const text = String(value)
  return /^-?\d+$/.test(text) ? BigInt(text) : Number.isInteger(Number(text)) ? BigInt(Number(text)) : bad()
}

export function int64(value: bigint): bigint {
  return BigInt.asIntN(64, value) === value ? value : bad()
}

export function integer(value: Value | undefined): number {
  return Number(int64(bigint(value)))
}

export function numberFrom(value: bigint): Value {
  return parseNumber(String(value))
}

export function jsonValue(text: string): Value {
  return fromJson(orBad(() => parseJson(text)))
}

export function toObject(entries: Record<string, Value>): ValueMap {
  return new Map(Object.entries(entries))
}

const MOST_GENERATED = 1_000_000

/** The host's memory is not bounded as the module's is, so a builtin checks before it makes a collection. */
export function checkSize(count: number | bigint): void {
  if (count > MOST_GENERATED) throw new Error(`a builtin was asked for more than ${MOST_GENERATED} items`)
}
