import { parentPort } from 'node:worker_threads'
import { describeError, PosternError } from '../../lib/errors.js'
import { type Diagnostic, InvalidPolicyError } from '../../policy/diagnostics.js'
import { JOBS, type Jobs } from './jobs.js'

export interface JobRequest {
  name: keyof Jobs
  args: unknown[]
}

/** An error loses its class on the way between threads. */
export interface JobFailure {
  message: string
  code?: string
  status?: number
  diagnostics?: Diagnostic[]
}

export type JobReply = { result: unknown } | { failure: JobFailure }

parentPort?.on('message', async ({ name, args }: JobRequest) => {
  try {
    const result: object = await Reflect.apply(JOBS[name], undefined, args)
    const heap: unknown = Reflect.get(result, 'heap')
    parentPort?.postMessage({ result }, heap instanceof Uint8Array ? [heap.buffer as ArrayBuffer] : [])
  } catch (error) {
    const failure: JobFailure = {
      message: describeError(error),
      ...(error instanceof PosternError && { code: error.code, status: error.status }),
      ...(error instanceof InvalidPolicyError && { diagnostics: error.diagnostics }),
    }
    parentPort?.postMessage({ failure })
  }
})
