import type { mergeData } from '../bundle/data-tree.js'
import type { translateDocument } from '../bundle/translate-document.js'
import type { unpack } from '../bundle/unpack.js'
import type { makeImage } from '../engine/module.js'
import type { provisionOf } from '../reconcile/provision.js'

/** The work that would keep decisions waiting. Each job loads its code when it is first needed. */
export const JOBS = {
  translateDocument: async (...args: Parameters<typeof translateDocument>) =>
    (await import('../bundle/translate-document.js')).translateDocument(...args),
  unpack: async (...args: Parameters<typeof unpack>) => (await import('../bundle/unpack.js')).unpack(...args),
  mergeData: async (...args: Parameters<typeof mergeData>) =>
    (await import('../bundle/data-tree.js')).mergeData(...args),
  provisionOf: async (...args: Parameters<typeof provisionOf>) =>
    (await import('../reconcile/provision.js')).provisionOf(...args),
  makeImage: async (...args: Parameters<typeof makeImage>) => (await import('../engine/module.js')).makeImage(...args),
}

/** Runs the jobs: `JOBS` itself on this thread, or a `Background` on another. */
export type Jobs = typeof JOBS
