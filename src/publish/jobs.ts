import type { mergeData } from '../bundle/data-tree.js'
import type { translateDocument } from '../bundle/translate-document.js'
import type { unpack } from '../bundle/unpack.js'
import type { makeImage } from '../engine/module.js'
import type { readPolicy } from '../policy/read/document.js'
import type { provisionOf } from '../reconcile/provision.js'
import type { diffAccess } from '../review/diff/diff.js'

/** The work that would keep decisions waiting. Each job loads its code when it is first needed. */
export const JOBS = {
  translateDocument: async (...args: Parameters<typeof translateDocument>) =>
    (await import('../bundle/translate-document.js')).translateDocument(...args),
  unpack: async (...args: Parameters<typeof unpack>) => (await import('../bundle/unpack.js')).unpack(...args),
  mergeData: async (...args: Parameters<typeof mergeData>) =>
    (await import('../bundle/data-tree.js')).mergeData(...args),
  provisionOf: async (...args: Parameters<typeof provisionOf>) =>
    (await import('../reconcile/provision.js')).provisionOf(...args),
  readPolicy: async (...args: Parameters<typeof readPolicy>) =>
    (await import('../policy/read/document.js')).readPolicy(...args),
  diffAccess: async (...args: Parameters<typeof diffAccess>) =>
    (await import('../review/diff/diff.js')).diffAccess(...args),
  makeImage: async (...args: Parameters<typeof makeImage>) => (await import('../engine/module.js')).makeImage(...args),
}

/** Runs the jobs: `JOBS` itself on this thread, or a `Background` on another. */
export type Jobs = typeof JOBS
