import { describeError, PosternError } from '../lib/errors.js'
import { MIB } from '../lib/limits.js'
import type { Builtins, Context } from './builtins/builtin.js'
import { callBuiltin } from './host-call.js'
import { type CompiledModule, type DataImage, FORMAT, Instance } from './instance.js'
import { TICK } from './meter.js'
import { loadBuiltins } from './module.js'
import { getChild, parseLiteral, type Value, ValueSet } from './values.js'

export interface EvaluatorOptions {
  /** The longest that one evaluation of a metered module may run, in seconds. */
  evalTimeout: number
  /** Where Rego's `print` goes. */
  onPrint?: (line: string) => void
  /** Puts the author's file names into the module's own error messages. */
  rename?: (message: string) => string
}

export class EvaluationError extends PosternError {
  constructor(message: string, options?: ErrorOptions) {
    super('internal_error', 500, message, options)
  }
}

/** After an evaluation that needed more than this, the memory is given back. */
const KEPT_SCRATCH = 16 * MIB
const RESULT_OPENING = '[{"result":'

/** A module with its data. Each evaluation is synchronous, and none can harm the next. Inputs are JSON text. */
export class Evaluator {
  readonly entrypoints: ReadonlyMap<string, number>
  readonly #compiled: CompiledModule
  readonly #options: EvaluatorOptions
  readonly #builtins: Builtins
  readonly #builtinNames: Map<number, string>
  #ownBuiltins?: Builtins
  #instance: Instance
  #deadline = 0
  #context?: Context

  private constructor(compiled: CompiledModule, image: DataImage, builtins: Builtins, options: EvaluatorOptions) {
    this.#compiled = compiled
    this.#options = options
    this.#builtins = builtins
    this.#builtinNames = new Map(Object.entries(compiled.builtins).map(([name, id]) => [id, name]))
    this.#instance = this.#instantiate(image)
    this.entrypoints = new Map(Object.entries(this.#instance.entrypoints))
  }

  static async create(compiled: CompiledModule, image: DataImage, options: EvaluatorOptions): Promise<Evaluator> {
    return new Evaluator(compiled, image, await loadBuiltins(compiled), options)
  }

  /** The entrypoint's value as JSON text, or nothing when it is undefined. Sets come in no particular order. */
  evaluateJson(entrypoint: string, input: string | undefined): string | undefined {
    const results = this.#run(entrypoint, input, FORMAT.json)
    return results.startsWith(RESULT_OPENING) ? results.slice(RESULT_OPENING.length, -2) : undefined
  }

  /** `ownBuiltins` are available to this evaluation alone. */
  evaluate(entrypoint: string, input: string | undefined, ownBuiltins?: Builtins): Value | undefined {
    const results = parseLiteral(this.#run(entrypoint, input, FORMAT.literal, ownBuiltins))
    return results instanceof ValueSet ? getChild(results.items[0], 'result') : undefined
  }

  #run(entrypoint: string, input: string | undefined, format: number, ownBuiltins?: Builtins): string {
    const id = this.entrypoints.get(entrypoint)
    if (id === undefined) throw new EvaluationError(`the module has no entrypoint ${entrypoint}`)
    this.#deadline = 0
    this.#context = undefined
    this.#ownBuiltins = ownBuiltins
    let results: string
    try {
      results = this.#instance.evaluate(id, input, format)
    } catch (cause) {
      // A throw leaves the module's stack unwound, and some hundred of them break the instance for good.
      this.#renew()
      throw new EvaluationError(this.#options.rename?.(describeError(cause)) ?? describeError(cause), { cause })
    }
    if (this.#instance.scratchSize > KEPT_SCRATCH) this.#renew()
    return results
  }

  #renew(): void {
    this.#deadline = 0
    this.#instance = this.#instantiate(this.#instance.image)
  }

  #instantiate(image: DataImage): Instance {
    const instance = new Instance(this.#compiled, image.heap.length, (caller, id, args) => {
      this.#checkClock()
      if (id === TICK) return 0
      const name = this.#builtinNames.get(id) ?? String(id)
      const builtin = this.#ownBuiltins?.[name] ?? this.#builtins[name]
      if (!builtin) throw new Error(`the builtin ${name} is not available`)
      this.#context ??= {
        now: BigInt(Date.now()) * 1_000_000n,
        memo: new Map(),
        print: (line) => this.#options.onPrint?.(line),
      }
      return callBuiltin(builtin, caller, args, this.#context)
    })
    instance.copyData(image)
    return instance
  }

  /** The clock starts at the first call of the host, so that a quick evaluation never reads it. */
  #checkClock(): void {
    const { evalTimeout } = this.#options
    this.#deadline ||= performance.now() + evalTimeout * 1000
    if (performance.now() > this.#deadline) throw new Error(`the evaluation passed eval-timeout (${evalTimeout} s)`)
  }
}
