import { BadArgument, type Builtin, type Context } from './builtins/builtin.js'
import { bytesFromText, textFromBytes } from './byte-text.js'
import type { Instance } from './instance.js'
import { parseLiteral, toLiteral } from './values.js'

/** Where a string value keeps the address of its bytes. */
const STRING_BYTES_OFFSET = 8

/** Calls a builtin on values in the module's heap, and puts its result there. 0 is undefined. */
export function callBuiltin(builtin: Builtin, instance: Instance, addresses: number[], context: Context): number {
  const args = addresses.map((address) =>
    parseLiteral(textFromBytes(instance.readBytes(instance.abi.opa_value_dump(address)))),
  )
  try {
    const result = builtin(args, context)
    if (typeof result === 'string' && !result.isWellFormed()) return writeBinary(instance, bytesFromText(result))
    return instance.writeValue(toLiteral(result))
  } catch (error) {
    if (error instanceof BadArgument) return 0
    throw error
  }
}

/** The module's parser takes only UTF-8, so it is given a string of the same length, which is then overwritten. */
function writeBinary(instance: Instance, bytes: Buffer): number {
  const placeholder = 'x'.repeat(bytes.length)
  const value = instance.writeValue(`"${placeholder}"`)
  const { memory } = instance
  const start = memory.readUInt32LE(value + STRING_BYTES_OFFSET)
  if (memory.toString('latin1', start, start + bytes.length) !== placeholder)
    throw new Error('a binary string cannot be returned')
  memory.set(bytes, start)
  return value
}
