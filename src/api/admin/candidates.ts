import type { AccessChange } from '../../analyze/diff/change.js'
import type { DiffInput, diffAccess } from '../../analyze/diff/diff.js'
import type { BuildTools } from '../../compile/build-tools.js'
import type { Bundle } from '../../compile/bundle/bundle.js'
import { compileDocuments } from '../../compile/compile-upload.js'
import { readModel } from '../../compile/read-model.js'
import type { SnapshotRef } from '../../decide/snapshot.js'
import { InvalidParameterError, PosternError } from '../../lib/errors.js'
import type { Publisher, Upload } from '../../publish/publish.js'
import type { Shadows } from '../../review/shadows.js'

export interface CandidateParts {
  snapshotRef: SnapshotRef
  publisher: Publisher
  shadows: Shadows
  tools: BuildTools
  jobs: { diffAccess: typeof diffAccess }
}

/** A bundle's first upload is compared with this. */
const NOTHING_ALLOWED = { name: 'nothing', bytes: Buffer.from('routes: []') }

/** The two ways to try an upload without serving it. */
export class Candidates {
  readonly #parts: CandidateParts

  constructor(parts: CandidateParts) {
    this.#parts = parts
  }

  /** Tells whether an upload would be taken, and who would gain or lose what by it. */
  async dryRun(upload: Upload): Promise<object> {
    const { content, warnings } = await this.#parts.publisher.rehearse(upload)
    const answer = { dry_run: true, bundle: upload.bundle, warnings }
    try {
      return { ...answer, changes: await this.#diff(upload, content) }
    } catch (error) {
      if (!(error instanceof PosternError)) throw error
      // The answer then has no `changes` at all, which no one can take for an empty list.
      return { ...answer, no_diff: error.message }
    }
  }

  /** Runs an upload beside the active revision, to see where the two disagree. */
  async startShadow(upload: Upload): Promise<object> {
    const { publisher, shadows, snapshotRef } = this.#parts
    const { policy, warnings } = await publisher.rehearse(upload)
    const active = snapshotRef.current.bundles.get(upload.bundle)
    if (!policy || !active?.policy) throw new InvalidParameterError('a shadow is a document beside an active document')
    const report = shadows.start({ ...upload, ifMatch: undefined }, policy)
    return { ...report, warnings }
  }

  async #diff({ bundle, policyName, source }: Upload, content: Bundle): Promise<AccessChange[]> {
    const { tools, jobs } = this.#parts
    const after = { content, model: await readModel({ name: policyName, bytes: source }, tools) }
    const before = await this.#describeServed(bundle)
    return jobs.diffAccess(before, after, tools.engine.evalTimeout)
  }

  async #describeServed(bundle: string): Promise<DiffInput> {
    const { snapshotRef, tools } = this.#parts
    const active = snapshotRef.current.bundles.get(bundle)
    if (active) return { content: active.content, model: await active.readModel() }
    const { content } = await compileDocuments('nothing', [NOTHING_ALLOWED], tools)
    return { content, model: await readModel(NOTHING_ALLOWED, tools) }
  }
}
