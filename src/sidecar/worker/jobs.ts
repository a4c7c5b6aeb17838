import type { diffAccess } from '../../analyze/diff/diff.js'
import { COMPILE_JOBS } from '../../compile/jobs.js'
import type { provisionOf } from '../../reconcile/provision.js'

/** Everything that the worker thread can run. */
export const JOBS = {
  ...COMPILE_JOBS,
  async provisionOf(...args: Parameters<typeof provisionOf>) {
    return (await import('../../reconcile/provision.js')).provisionOf(...args)
  },
  async diffAccess(...args: Parameters<typeof diffAccess>) {
    return (await import('../../analyze/diff/diff.js')).diffAccess(...args)
  },
}

/** Runs the jobs: `JOBS` itself on this thread, or a `JobWorker` on another. */
export type Jobs = typeof JOBS
