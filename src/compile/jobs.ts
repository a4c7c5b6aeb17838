import type { makeImage } from '../engine/module.js'
import { packModel } from '../policy/packed-model.js'
import type { readPolicy } from '../policy/read/document.js'
import type { mergeData } from './bundle/data-tree.js'
import type { unpack } from './bundle/unpack.js'
import type { translateDocument } from './translate-document.js'

/**
 * The steps of a build that would keep decisions waiting. Each takes and gives plain values, so that a sidecar can run
 * it in a worker thread, and each loads its code when it is first needed.
 */
export const COMPILE_JOBS = {
  async translateDocument(...args: Parameters<typeof translateDocument>) {
    return (await import('./translate-document.js')).translateDocument(...args)
  },
  async unpack(...args: Parameters<typeof unpack>) {
    return (await import('./bundle/unpack.js')).unpack(...args)
  },
  async mergeData(...args: Parameters<typeof mergeData>) {
    return (await import('./bundle/data-tree.js')).mergeData(...args)
  },
  async readModel(...args: Parameters<typeof readPolicy>) {
    const { policy } = await (await import('../policy/read/document.js')).readPolicy(...args)
    return packModel(policy)
  },
  async makeImage(...args: Parameters<typeof makeImage>) {
    return (await import('../engine/module.js')).makeImage(...args)
  },
}

export type CompileJobs = typeof COMPILE_JOBS
