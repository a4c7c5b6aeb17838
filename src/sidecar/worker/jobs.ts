import type { diffAccess } from '../../analyze/diff/diff.js'
import { COMPILE_JOBS } from '../../compile/jobs.js'
import type { buildProvision, Provision } from '../../reconcile/provision.js'

/** Everything that the worker thread can run. A job loads its code only when it first runs. */
export const JOBS = {
  ...COMPILE_JOBS,
  async buildProvision(...args: Parameters<typeof buildProvision>): Promise<Provision> {
    const module = await import('../../reconcile/provision.js')
    return module.buildProvision(...args)
  },
  async diffAccess(...args: Parameters<typeof diffAccess>): Promise<Awaited<ReturnType<typeof diffAccess>>> {
    const module = await import('../../analyze/diff/diff.js')
    return module.diffAccess(...args)
  },
}

/** Runs the jobs: `JOBS` itself on this thread, or a `JobWorker` on another. */
export type Jobs = typeof JOBS
