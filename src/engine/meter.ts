import { encodeNumber, Reader, readImports, readSections, SECTION, withLength, writeSections } from './binary.js'

/** The builtin id with which a metered module calls the host. No real builtin has a negative one. */
export const TICK = -1

const OP = { if: 0x04, end: 0x0b, call: 0x10, drop: 0x1a, get: 0x23, set: 0x24, const: 0x41, isZero: 0x45, sub: 0x6b }
const I32 = 0x7f
const MUTABLE = 1
const NO_RESULT = 0x40
/** `i32.const 65536`: about a millisecond of calls. */
const CALLS_PER_TICK = [OP.const, 0x80, 0x80, 0x04]
const MINUS_ONE = [OP.const, 0x7f]

/**
 * Makes a module call the host every so many function calls, so that the host can end an evaluation that runs too long.
 * Every step of a Rego loop calls a function. A watchdog thread would cost more than a whole decision.
 */
export function meter(wasm: Uint8Array): Uint8Array {
  const sections = readSections(wasm)
  const host = readImports(sections).functions.indexOf('opa_builtin0')
  const globals = sections.find(({ id }) => id === SECTION.global)
  const code = sections.find(({ id }) => id === SECTION.code)
  if (host === -1 || !globals || !code) throw new Error('it was not made by `opa build`')

  const reader = new Reader(globals.content)
  const count = reader.number()
  const fuel = Buffer.of(I32, MUTABLE, ...CALLS_PER_TICK, OP.end)
  globals.content = Buffer.concat([Buffer.from(encodeNumber(count + 1)), reader.rest(), fuel])
  code.content = prependToFunctions(code.content, countdown(encodeNumber(count), encodeNumber(host)))
  return writeSections(wasm, sections)
}

/** `if (--fuel == 0) { fuel = CALLS_PER_TICK; host(TICK, 0) }` */
function countdown(fuel: number[], host: number[]): Buffer {
  const spend = [OP.get, ...fuel, OP.const, 1, OP.sub, OP.set, ...fuel]
  const refill = [...CALLS_PER_TICK, OP.set, ...fuel]
  const tick = [...MINUS_ONE, OP.const, 0, OP.call, ...host, OP.drop]
  return Buffer.of(...spend, OP.get, ...fuel, OP.isZero, OP.if, NO_RESULT, ...refill, ...tick, OP.end)
}

function prependToFunctions(code: Uint8Array, instructions: Uint8Array): Buffer {
  const reader = new Reader(code)
  const parts: Uint8Array[] = [Buffer.from(encodeNumber(reader.number()))]
  while (!reader.done) {
    const body = reader.sized()
    const locals = new Reader(body)
    for (let left = locals.number(); left > 0; left--) {
      locals.number()
      locals.byte()
    }
    const rest = locals.rest()
    parts.push(withLength(body.subarray(0, body.length - rest.length), instructions, rest))
  }
  return Buffer.concat(parts)
}
