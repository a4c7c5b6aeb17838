import { BadArgument, type Builtin, type Context } from './builtins/builtin.js'
import { decodeByteText, encodeByteText } from './byte-text.js'
import { type Instance, UNDEFINED_ADDRESS } from './instance.js'
import { parseLiteral, toLiteral } from './literal.js'
import type { Value } from './values.js'

/** A string value in the module's heap keeps the address of its bytes at this offset. */
const STRING_BYTES_OFFSET = 8

/** Calls a builtin on values in the module's heap, puts its result there, and returns the result's address. */
export function callBuiltin(builtin: Builtin, instance: Instance, addresses: number[], context: Context): number {
  const args = addresses.map((address) => readValue(instance, address))
  try {
    const result = builtin(args, context)
    if (typeof result === 'string' && !result.isWellFormed()) return writeBinary(instance, encodeByteText(result))
    return instance.writeValue(toLiteral(result))
  } catch (error) {
    if (error instanceof BadArgument) return UNDEFINED_ADDRESS
    throw error
  }
}

function readValue(instance: Instance, address: number): Value {
  const literalAddress = instance.abi.opa_value_dump(address)
  const literal = decodeByteText(instance.readBytes(literalAddress))
  return parseLiteral(literal)
}

/** The module's parser takes only UTF-8, so it is given a string of the same length, which is then overwritten. */
function writeBinary(instance: Instance, bytes: Buffer): number {
  const placeholder = 'x'.repeat(bytes.length)
  const address = instance.writeValue(`"${placeholder}"`)
  const { memory } = instance
  const start = memory.readUInt32LE(address + STRING_BYTES_OFFSET)
  const stored = memory.toString('latin1', start, start + bytes.length)
  if (stored !== placeholder) throw new Error('a binary string cannot be returned')
  memory.set(bytes, start)
  return address
}
