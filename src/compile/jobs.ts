import type { createDataImage } from '../engine/module.js'
import { type PackedModel, packModel } from '../policy/packed-model.js'
import type { readPolicy } from '../policy/read/document.js'
import type { mergeData } from './bundle/data-tree.js'
import type { unpack } from './bundle/unpack.js'
import type { TranslatedDocument, translateDocument } from './translate-document.js'

export type LongParts = Pick<TranslatedDocument, 'metadata' | 'tests'>

/** Objects are copied between threads all at once. Text can be parsed in turns, so the parts with many objects are text. */
export interface PackedTranslation extends Omit<TranslatedDocument, keyof LongParts> {
  longPartsJson: string
}

/**
 * The steps of a build that would keep decisions waiting. Each takes and gives plain values, so that a sidecar can run
 * it in a worker thread, and each loads its code when it is first needed.
 */
export const COMPILE_JOBS = {
  async translateDocument(...args: Parameters<typeof translateDocument>): Promise<PackedTranslation> {
    const module = await import('./translate-document.js')
    const { metadata, tests, ...rest } = await module.translateDocument(...args)
    return { ...rest, longPartsJson: JSON.stringify({ metadata, tests }) }
  },
  async unpack(...args: Parameters<typeof unpack>): ReturnType<typeof unpack> {
    const module = await import('./bundle/unpack.js')
    return module.unpack(...args)
  },
  async mergeData(...args: Parameters<typeof mergeData>): Promise<Uint8Array> {
    const module = await import('./bundle/data-tree.js')
    return module.mergeData(...args)
  },
  async readModel(...args: Parameters<typeof readPolicy>): Promise<PackedModel> {
    const module = await import('../policy/read/document.js')
    const { policy } = await module.readPolicy(...args)
    return packModel(policy)
  },
  async createDataImage(...args: Parameters<typeof createDataImage>): Promise<ReturnType<typeof createDataImage>> {
    const module = await import('../engine/module.js')
    return module.createDataImage(...args)
  },
}

export type CompileJobs = typeof COMPILE_JOBS
