import { describeError, InvalidParameterError } from '../lib/errors.js'
import { readImports, readSections } from './binary.js'
import type { Builtins } from './builtins/builtin.js'
import { type CompiledModule, type DataImage, Instance } from './instance.js'
import { meter } from './meter.js'

/** Parsed data takes about 19 times its JSON. Pages that are reserved and never touched cost nothing. */
const MEMORY_PER_JSON_BYTE = 32

const noHost = (): number => 0

/** `metered` is for Rego that a user wrote, which may run away. */
export async function compileModule(wasm: Uint8Array, { metered }: { metered: boolean }): Promise<CompiledModule> {
  try {
    const module = await WebAssembly.compile(new Uint8Array(metered ? meter(wasm) : wasm))
    const compiled = { module, minimumPages: readImports(readSections(wasm)).minimumPages }
    // A module that cannot be instantiated is refused now, and not at the first request.
    return { ...compiled, builtins: new Instance(compiled, 0, noHost).builtins }
  } catch (cause) {
    throw new InvalidParameterError(`policy.wasm cannot be loaded: ${describeError(cause)}`, { cause })
  }
}

/** The host's builtins, which are loaded only for a module that calls one. */
export async function loadBuiltins({ builtins }: CompiledModule): Promise<Builtins> {
  return Object.keys(builtins).length > 0 ? (await import('./builtins/index.js')).BUILTINS : {}
}

/** The builtins that the module calls and the host does not have. */
export async function missingBuiltins(compiled: CompiledModule): Promise<string[]> {
  const available = await loadBuiltins(compiled)
  return Object.keys(compiled.builtins).filter((name) => !Object.hasOwn(available, name))
}

/** Parses data for a module. It takes and gives plain values, so that it can run in a worker thread. */
export function makeImage(compiled: CompiledModule, json: Uint8Array): DataImage {
  const instance = new Instance(compiled, json.length * MEMORY_PER_JSON_BYTE, noHost)
  try {
    instance.parseData(json)
  } catch (cause) {
    throw new InvalidParameterError(`the data cannot be loaded: ${describeError(cause)}`, { cause })
  }
  const { heap, address } = instance.image
  return { heap: heap.slice(), address }
}
