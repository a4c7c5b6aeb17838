import { parentPort } from 'node:worker_threads'
import { describeError, PosternError } from '../../lib/errors.js'
import { type Diagnostic, InvalidPolicyError } from '../../policy/diagnostics.js'
import { JOBS, type Jobs } from './jobs.js'

export interface JobRequest {
  name: keyof Jobs
  args: unknown[]
}

/** An error as plain data, because an error loses its class on the way between threads. */
export interface JobFailure {
  message: string
  code?: string
  status?: number
  diagnostics?: Diagnostic[]
}

export type JobReply = { result: unknown } | { failure: JobFailure }

parentPort?.on('message', runJob)

async function runJob({ name, args }: JobRequest): Promise<void> {
  try {
    const result: object = await Reflect.apply(JOBS[name], undefined, args)
    parentPort?.postMessage({ result }, listTransferables(result))
  } catch (error) {
    parentPort?.postMessage({ failure: toFailure(error) })
  }
}

/** A result's `heap` can be large, so it is moved to the other thread and not copied. */
function listTransferables(result: object): ArrayBuffer[] {
  const heap: unknown = Reflect.get(result, 'heap')
  return heap instanceof Uint8Array ? [heap.buffer as ArrayBuffer] : []
}

function toFailure(error: unknown): JobFailure {
  const failure: JobFailure = { message: describeError(error) }
  if (error instanceof PosternError) {
    failure.code = error.code
    failure.status = error.status
  }
  if (error instanceof InvalidPolicyError) failure.diagnostics = error.diagnostics
  return failure
}
