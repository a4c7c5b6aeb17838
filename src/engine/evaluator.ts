import { messageOf, PosternError } from '../errors.js'
import { MIB } from '../limits.js'
import { type CompiledModule, type DataImage, Instance } from './instance.js'
import { TICK } from './meter.js'

export interface EvaluatorOptions {
  /** The longest that one evaluation of a metered module may run, in seconds. */
  evalTimeout: number
}

export class EvaluationError extends PosternError {
  constructor(message: string, options?: ErrorOptions) {
    super('internal_error', 500, message, options)
  }
}

/** After an evaluation that needed more than this, the memory is given back. */
const KEPT_SCRATCH = 16 * MIB
const RESULT_OPENING = '[{"result":'

/** A module with its data. Each evaluation is synchronous, and none can harm the next. */
export class Evaluator {
  readonly entrypoints: ReadonlyMap<string, number>
  readonly #compiled: CompiledModule
  readonly #options: EvaluatorOptions
  #instance: Instance
  #deadline = 0

  constructor(compiled: CompiledModule, image: DataImage, options: EvaluatorOptions) {
    this.#compiled = compiled
    this.#options = options
    this.#instance = this.#instantiate(image)
    this.entrypoints = new Map(Object.entries(this.#instance.entrypoints))
  }

  /** The entrypoint's value as JSON text, or nothing when it is undefined. `input` is JSON text. */
  evaluate(entrypoint: string, input: string | undefined): string | undefined {
    const id = this.entrypoints.get(entrypoint)
    if (id === undefined) throw new EvaluationError(`the module has no entrypoint ${entrypoint}`)
    this.#deadline = 0
    let results: string
    try {
      results = this.#instance.evaluate(id, input)
    } catch (cause) {
      // A throw leaves the module's stack unwound, and some hundred of them break the instance for good.
      this.#renew()
      throw new EvaluationError(messageOf(cause), { cause })
    }
    if (this.#instance.scratchSize > KEPT_SCRATCH) this.#renew()
    return results.startsWith(RESULT_OPENING) ? results.slice(RESULT_OPENING.length, -2) : undefined
  }

  #renew(): void {
    this.#deadline = 0
    this.#instance = this.#instantiate(this.#instance.image)
  }

  #instantiate(image: DataImage): Instance {
    const instance = new Instance(this.#compiled, image.heap.length, (_, id) => {
      if (id !== TICK) throw new Error(`the builtin ${id} is not available`)
      return this.#tick()
    })
    instance.copyData(image)
    return instance
  }

  /** The clock starts at the first tick, so that a quick evaluation never reads it. */
  #tick(): number {
    const { evalTimeout } = this.#options
    this.#deadline ||= performance.now() + evalTimeout * 1000
    if (performance.now() > this.#deadline) throw new Error(`the evaluation passed eval-timeout (${evalTimeout} s)`)
    return 0
  }
}
