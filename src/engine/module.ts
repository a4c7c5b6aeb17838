import { describeError, InvalidParameterError } from '../lib/errors.js'
import { readImports, readSections } from './binary.js'
import type { Builtins } from './builtins/builtin.js'
import { type CompiledModule, type DataImage, Instance, UNDEFINED_ADDRESS } from './instance.js'
import { addMetering } from './meter.js'

/** Parsed data takes about 19 times its JSON. Pages that are reserved and never touched cost nothing. */
const MEMORY_PER_JSON_BYTE = 32

/** Stands in for the host in an instance that never evaluates. */
function ignoreHostCall(): number {
  return UNDEFINED_ADDRESS
}

/** Compiles a module. A `metered` one can be stopped at a deadline, which Rego that a user wrote needs. */
export async function compileModule(wasm: Uint8Array, { metered }: { metered: boolean }): Promise<CompiledModule> {
  try {
    const binary = metered ? addMetering(wasm) : wasm
    const module = await WebAssembly.compile(new Uint8Array(binary))
    const { minimumPages } = readImports(readSections(wasm))
    // A module that cannot be instantiated is refused now, and not at the first request.
    const { builtins } = new Instance({ module, minimumPages }, 0, ignoreHostCall)
    return { module, minimumPages, builtins }
  } catch (cause) {
    throw new InvalidParameterError(`policy.wasm cannot be loaded: ${describeError(cause)}`, { cause })
  }
}

/** Loads the host's builtins, unless the module calls none. */
export async function loadBuiltins({ builtins }: CompiledModule): Promise<Builtins> {
  if (Object.keys(builtins).length === 0) return {}
  const { BUILTINS } = await import('./builtins/index.js')
  return BUILTINS
}

/** Lists the builtins that the module calls and the host does not have. */
export async function findMissingBuiltins(compiled: CompiledModule): Promise<string[]> {
  const available = await loadBuiltins(compiled)
  return Object.keys(compiled.builtins).filter((name) => !Object.hasOwn(available, name))
}

/** Parses data for a module. It takes and returns plain values, so that it can run in a worker thread. */
export function createDataImage(compiled: CompiledModule, json: Uint8Array): DataImage {
  const instance = new Instance(compiled, json.length * MEMORY_PER_JSON_BYTE, ignoreHostCall)
  try {
    instance.parseData(json)
  } catch (cause) {
    throw new InvalidParameterError(`the data cannot be loaded: ${describeError(cause)}`, { cause })
  }
  const { heap, address } = instance.image
  return { heap: heap.slice(), address }
}
