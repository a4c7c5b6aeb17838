import * as opaWasm from '@open-policy-agent/opa-wasm'
import { MIB } from '../lib/limits.js'

export const PAGE = 64 * 1024
const MOST_PAGES = 65_536

/** The part of OPA's WASM ABI 1.2 that Postern calls. Every argument and result is a number, most of them addresses. */
export interface Abi {
  builtins(): number
  opa_eval(
    reserved: 0,
    entry: number,
    data: number,
    input: number,
    length: number,
    heap: number,
    format: number,
  ): number
  opa_heap_ptr_get(): number
  opa_heap_ptr_set(address: number): void
  opa_heap_top_set(address: number): void
  opa_malloc(size: number): number
  opa_json_dump(value: number): number
  opa_value_dump(value: number): number
  opa_value_parse(text: number, length: number): number
}

/** opa-wasm's `LoadedPolicy`, which its type declarations leave out. */
interface LoadedPolicy {
  entrypoints: Record<string, number>
  dataAddr: number
  baseHeapPtr: number
  dataHeapPtr: number
  setData(json: ArrayBuffer): void
}

const { LoadedPolicy } = Reflect.get(opaWasm, 'default') as {
  LoadedPolicy: new (instance: WebAssembly.Instance, memory: WebAssembly.Memory, abiMinor: number) => LoadedPolicy
}

/** How a result is printed: as JSON, or as Rego, which tells sets from arrays. */
export const FORMAT = { json: 0, literal: 1 }

export interface CompiledModule {
  module: WebAssembly.Module
  minimumPages: number
  /** The id of each builtin that the module expects of its host, by its name. */
  builtins: Record<string, number>
}

/** Data as a module has parsed it. Copying it into a new instance of the same module is far cheaper than parsing. */
export interface DataImage {
  heap: Uint8Array<ArrayBuffer>
  /** Where the root value stands in the memory. */
  address: number
}

/** Answers the module's call of a builtin with the address of a value, or 0 for undefined. */
export type HostCall = (instance: Instance, id: number, args: number[]) => number

/** Memory that an evaluation may take beyond the data, before it fails. */
const EVALUATION_MEMORY = 128 * MIB
const HEADROOM = MIB

/**
 * One instance of a module, with its memory. opa-wasm loads it; the imports are Postern's own, because opa-wasm's
 * builtins cannot be replaced and some of them are wrong. An instance must not be used again after it throws.
 */
export class Instance {
  readonly abi: Abi
  readonly #memory: WebAssembly.Memory
  readonly #policy: LoadedPolicy
  #view: Buffer

  /** `reserve` is the memory to set aside for data, in bytes. Growing to it in small steps is ten times slower. */
  constructor({ module, minimumPages }: Omit<CompiledModule, 'builtins'>, reserve: number, host: HostCall) {
    const initial = Math.min(minimumPages + Math.ceil((reserve + HEADROOM) / PAGE), MOST_PAGES)
    const maximum = Math.min(initial + (reserve + EVALUATION_MEMORY) / PAGE, MOST_PAGES)
    this.#memory = new WebAssembly.Memory({ initial, maximum: Math.floor(maximum) })
    this.#view = Buffer.from(this.#memory.buffer)
    const builtin = (id: number, _context: number, ...args: number[]): number => host(this, id, args)
    const env = {
      memory: this.#memory,
      opa_abort: (address: number): never => {
        throw new Error(this.readText(address))
      },
      opa_println: (): void => {},
      ...Object.fromEntries([0, 1, 2, 3, 4].map((arity) => [`opa_builtin${arity}`, builtin])),
    }
    const instance = new WebAssembly.Instance(module, { env })
    const { opa_wasm_abi_version: major, opa_wasm_abi_minor_version: minor } = instance.exports
    const minorVersion = minor instanceof WebAssembly.Global ? minor.value : 0
    if (!(major instanceof WebAssembly.Global) || major.value !== 1 || minorVersion < 2) {
      throw new Error("it does not have OPA's ABI 1.2 or later")
    }
    this.abi = instance.exports as unknown as Abi
    this.#policy = new LoadedPolicy(instance, this.#memory, minorVersion)
  }

  /** The id of each entrypoint, by its path. */
  get entrypoints(): Record<string, number> {
    return this.#policy.entrypoints
  }

  get builtins(): Record<string, number> {
    return JSON.parse(this.readText(this.abi.opa_json_dump(this.abi.builtins())))
  }

  /** Bytes of memory beyond the data. It never shrinks. */
  get scratchSize(): number {
    return this.memory.length - this.#policy.dataHeapPtr
  }

  /** A view of the loaded data, valid until the next call into the instance. */
  get image(): DataImage {
    const { baseHeapPtr, dataHeapPtr, dataAddr } = this.#policy
    return { heap: new Uint8Array(this.#memory.buffer, baseHeapPtr, dataHeapPtr - baseHeapPtr), address: dataAddr }
  }

  parseData(json: Uint8Array): void {
    this.#policy.setData(new Uint8Array(json).buffer)
  }

  copyData({ heap, address }: DataImage): void {
    this.memory.set(heap, this.#policy.baseHeapPtr)
    this.#policy.dataAddr = address
    this.#policy.dataHeapPtr = this.#policy.baseHeapPtr + heap.length
  }

  /** Text in and text out, which keeps `false`, `0` and large numbers that opa-wasm's `evaluate` loses. */
  evaluate(entrypoint: number, input: string | undefined, format: number): string {
    const { dataAddr, dataHeapPtr } = this.#policy
    if (input === undefined) return this.readText(this.abi.opa_eval(0, entrypoint, dataAddr, 0, 0, dataHeapPtr, format))
    // UTF-8 takes at most three bytes for a UTF-16 unit.
    const missing = input.length * 3 + PAGE - this.scratchSize
    if (missing > 0) {
      this.#memory.grow(Math.ceil(missing / PAGE))
      this.abi.opa_heap_top_set(this.#memory.buffer.byteLength)
    }
    const length = this.memory.write(input, dataHeapPtr)
    return this.readText(this.abi.opa_eval(0, entrypoint, dataAddr, dataHeapPtr, length, dataHeapPtr + length, format))
  }

  readText(pointer: number): string {
    const bytes = this.memory
    const start = pointer >>> 0
    return bytes.toString('utf8', start, bytes.indexOf(0, start))
  }

  readBytes(pointer: number): Buffer {
    const start = pointer >>> 0
    return this.memory.subarray(start, this.memory.indexOf(0, start))
  }

  /** Puts a value, written as a Rego literal, into the module's heap. */
  writeValue(literal: string): number {
    const length = Buffer.byteLength(literal)
    const address = this.abi.opa_malloc(length)
    this.memory.write(literal, address >>> 0)
    return this.abi.opa_value_parse(address, length)
  }

  /** Growing the memory detaches its buffer, which then has no length. */
  get memory(): Buffer {
    if (this.#view.length === 0) this.#view = Buffer.from(this.#memory.buffer)
    return this.#view
  }
}
