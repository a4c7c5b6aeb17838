import { once } from 'node:events'
import { Worker } from 'node:worker_threads'
import { describeError, InvalidParameterError, PosternError } from '../../lib/errors.js'
import { MIB } from '../../lib/limits.js'
import { Mutex } from '../../lib/mutex.js'
import { InvalidPolicyError } from '../../policy/diagnostics.js'
import { JOBS, type Jobs } from './jobs.js'
import type { JobFailure, JobReply, JobRequest } from './main.js'

export interface JobWorkerOptions {
  /** The longest that a job may take, in seconds. */
  compileTimeout: number
  /** The most heap that a job may take. */
  maxCompileBytes?: number
}

/** Long enough for a burst of uploads to share one thread. */
const IDLE_MS = 10_000

/** Runs jobs one at a time on a worker thread, which exists only while there is work. A job cannot crash the sidecar. */
export class JobWorker {
  readonly jobs: Jobs
  readonly #options: JobWorkerOptions
  readonly #turn = new Mutex()
  #worker?: Worker
  #idle?: NodeJS.Timeout

  constructor(options: JobWorkerOptions) {
    this.#options = options
    const names = Object.keys(JOBS) as (keyof Jobs)[]
    const remote =
      (name: keyof Jobs) =>
      (...args: unknown[]) =>
        this.#turn.run(() => this.#run({ name, args }))
    this.jobs = Object.fromEntries(names.map((name) => [name, remote(name)])) as Jobs
  }

  async close(): Promise<void> {
    clearTimeout(this.#idle)
    const worker = this.#worker
    this.#worker = undefined
    await worker?.terminate()
  }

  async #run(request: JobRequest): Promise<unknown> {
    const { compileTimeout, maxCompileBytes = usualHeap() } = this.#options
    clearTimeout(this.#idle)
    this.#worker ??= new Worker(new URL('./main.js', import.meta.url), {
      resourceLimits: { maxOldGenerationSizeMb: Math.ceil(maxCompileBytes / MIB) },
    })
    const signal = AbortSignal.timeout(Math.ceil(compileTimeout * 1000))
    this.#worker.postMessage(request)
    const [reply] = await once(this.#worker, 'message', { signal }).catch(async (cause: unknown) => {
      await this.close()
      if (signal.aborted)
        throw new InvalidParameterError(`the upload took more than compile-timeout (${compileTimeout} s)`)
      if (!/memory limit/.test(describeError(cause))) throw cause
      throw new InvalidParameterError(`the upload needs more memory than max-compile-bytes (${maxCompileBytes})`)
    })
    // What a refused upload took is given back at once.
    if ('failure' in reply) await this.close()
    this.#idle = setTimeout(() => this.close(), IDLE_MS).unref()
    return unwrap(reply)
  }
}

function usualHeap(): number {
  return Math.floor(Math.min(2048 * MIB, (process.constrainedMemory() || Infinity) / 2))
}

function unwrap(reply: JobReply): unknown {
  if ('result' in reply) return reply.result
  throw errorOf(reply.failure)
}

function errorOf({ message, code, status, diagnostics }: JobFailure): Error {
  if (diagnostics) return new InvalidPolicyError(diagnostics)
  return code && status ? new PosternError(code, status, message) : new Error(message)
}
