import { JobWorker } from '#dist/sidecar/worker/job-worker'

/** Starting a worker thread is most of a sidecar's start, so the sidecars in one test process share this one. */
export const sharedWorker = new JobWorker({ compileTimeout: 60 })
