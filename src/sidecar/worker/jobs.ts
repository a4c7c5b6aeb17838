import type { diffAccess } from '../../analyze/diff/diff.js'
import { COMPILE_JOBS } from '../../compile/jobs.js'
import type { buildProvision } from '../../reconcile/provision.js'

/** Everything that the worker thread can run. */
export const JOBS = {
  ...COMPILE_JOBS,
  async buildProvision(...args: Parameters<typeof buildProvision>) {
    return (await import('../../reconcile/provision.js')).buildProvision(...args)
  },
  async diffAccess(...args: Parameters<typeof diffAccess>) {
    return (await import('../../analyze/diff/diff.js')).diffAccess(...args)
  },
}

/** Runs the jobs: `JOBS` itself on this thread, or a `JobWorker` on another. */
export type Jobs = typeof JOBS
