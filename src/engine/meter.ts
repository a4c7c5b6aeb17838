import { encodeNumber, encodeSized, Reader, readImports, readSections, SECTION, writeSections } from './binary.js'

/** The builtin id with which a metered module calls the host. No real builtin has a negative one. */
export const TICK = -1

const OP = {
  if: 0x04,
  end: 0x0b,
  call: 0x10,
  drop: 0x1a,
  globalGet: 0x23,
  globalSet: 0x24,
  i32Const: 0x41,
  i32IsZero: 0x45,
  i32Subtract: 0x6b,
}
const I32_TYPE = 0x7f
const MUTABLE = 1
const NO_RESULT = 0x40
/** Encodes `i32.const 65536`. That many function calls take about a millisecond. */
const PUSH_CALLS_PER_TICK = [OP.i32Const, 0x80, 0x80, 0x04]
/** Encodes `i32.const -1`, which is `TICK`. */
const PUSH_TICK = [OP.i32Const, 0x7f]

/**
 * Makes a module call the host every so many function calls, so that the host can end an evaluation that runs too long.
 * Every step of a Rego loop calls a function. A watchdog thread would cost more than a whole decision.
 */
export function addMetering(wasm: Uint8Array): Uint8Array {
  const sections = readSections(wasm)
  const hostIndex = readImports(sections).functions.indexOf('opa_builtin0')
  const globals = sections.find(({ id }) => id === SECTION.global)
  const code = sections.find(({ id }) => id === SECTION.code)
  if (hostIndex === -1 || !globals || !code) throw new Error('it was not made by `opa build`')

  // A new global, the fuel, counts the calls until the next tick. It goes last, so that no other index changes.
  const reader = new Reader(globals.content)
  const globalCount = reader.readNumber()
  const fuelIndex = globalCount
  const fuelGlobal = Buffer.of(I32_TYPE, MUTABLE, ...PUSH_CALLS_PER_TICK, OP.end)
  globals.content = Buffer.concat([Buffer.from(encodeNumber(globalCount + 1)), reader.readRest(), fuelGlobal])

  code.content = prependToFunctions(code.content, encodeCountdown(fuelIndex, hostIndex))
  return writeSections(wasm, sections)
}

/** Encodes the instructions for `if (--fuel == 0) { fuel = CALLS_PER_TICK; host(TICK, 0) }`. */
function encodeCountdown(fuelIndex: number, hostIndex: number): Buffer {
  const getFuel = [OP.globalGet, ...encodeNumber(fuelIndex)]
  const setFuel = [OP.globalSet, ...encodeNumber(fuelIndex)]
  const spendFuel = [...getFuel, OP.i32Const, 1, OP.i32Subtract, ...setFuel]
  const ifFuelIsZero = [...getFuel, OP.i32IsZero, OP.if, NO_RESULT]
  const refillFuel = [...PUSH_CALLS_PER_TICK, ...setFuel]
  const callHost = [...PUSH_TICK, OP.i32Const, 0, OP.call, ...encodeNumber(hostIndex), OP.drop]
  return Buffer.of(...spendFuel, ...ifFuelIsZero, ...refillFuel, ...callHost, OP.end)
}

/** Returns a code section in which every function starts with `prelude`. */
function prependToFunctions(code: Uint8Array, prelude: Uint8Array): Buffer {
  const reader = new Reader(code)
  const functionCount = reader.readNumber()
  const parts: Uint8Array[] = [Buffer.from(encodeNumber(functionCount))]
  while (!reader.isDone) {
    const { locals, instructions } = splitFunctionBody(reader.readSized())
    parts.push(encodeSized(locals, prelude, instructions))
  }
  return Buffer.concat(parts)
}

function splitFunctionBody(body: Uint8Array): { locals: Uint8Array; instructions: Uint8Array } {
  const reader = new Reader(body)
  const declarationCount = reader.readNumber()
  for (let index = 0; index < declarationCount; index++) {
    // Each declaration is a number of locals and then their type.
    reader.readNumber()
    reader.readByte()
  }
  const instructions = reader.readRest()
  return { locals: body.subarray(0, body.length - instructions.length), instructions }
}
