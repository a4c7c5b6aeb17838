import { type Case, toProofCase, toTestCase } from '../../analyze/cases.js'
import type { diffAccess } from '../../analyze/diff/diff.js'
import type { BuildTools } from '../../compile/build-tools.js'
import type { SnapshotRef } from '../../decide/snapshot.js'
import { InvalidParameterError } from '../../lib/errors.js'
import { type Diagnostic, InvalidPolicyError } from '../../policy/diagnostics.js'
import { type Findings, RefusedUploadError } from '../../publish/gates.js'
import type { Candidate, Publisher, Upload } from '../../publish/publish.js'
import type { Shadows } from '../../review/shadows.js'
import { type AccessDiff, listAccessChanges } from './access-changes.js'

export interface CandidateParts {
  snapshotRef: SnapshotRef
  publisher: Publisher
  shadows: Shadows
  tools: BuildTools
  jobs: { diffAccess: typeof diffAccess }
}

export interface Review extends AccessDiff {
  accepted: boolean
  diagnostics: Diagnostic[]
  /** These two are absent if the document did not compile. */
  tests?: Case[]
  guarantees?: (Case & { bound?: string })[]
}

/** The ways to try an upload without serving it. */
export class Candidates {
  readonly #parts: CandidateParts

  constructor(parts: CandidateParts) {
    this.#parts = parts
  }

  /** Tells whether an upload would be taken, and who would gain or lose what by it. */
  async dryRun(upload: Upload): Promise<object> {
    const candidate = await this.#parts.publisher.rehearse(upload)
    return {
      dry_run: true,
      bundle: upload.bundle,
      warnings: candidate.warnings,
      ...(await this.#diffWithServed(candidate)),
    }
  }

  /** Does what a dry run does, but answers a refusal too, and says how each test and each guarantee came out. */
  async review(upload: Upload): Promise<Review> {
    try {
      const candidate = await this.#parts.publisher.rehearse(upload)
      const diff = await this.#diffWithServed(candidate)
      return { accepted: true, diagnostics: candidate.warnings, ...listCases(candidate), ...diff }
    } catch (error) {
      if (!(error instanceof InvalidPolicyError)) throw error
      const cases = error instanceof RefusedUploadError ? listCases(error.findings) : undefined
      return { accepted: false, diagnostics: error.diagnostics, ...cases }
    }
  }

  /** Runs an upload beside the active revision, to see where the two disagree. */
  async startShadow(upload: Upload): Promise<object> {
    const { publisher, shadows, snapshotRef } = this.#parts
    const { policy, warnings } = await publisher.rehearse(upload)
    const active = snapshotRef.current.bundles.get(upload.bundle)
    if (!policy || !active?.policy) throw new InvalidParameterError('a shadow is a document beside an active document')
    const report = shadows.start({ ...upload, ifMatch: undefined, mustBeFirst: undefined }, policy, active.revision.id)
    return { ...report, warnings }
  }

  #diffWithServed(candidate: Candidate): Promise<AccessDiff> {
    const { snapshotRef } = this.#parts
    return listAccessChanges(snapshotRef.current.bundles.get(candidate.upload.bundle), candidate, this.#parts)
  }
}

function listCases({ testResults, proofs }: Findings): Pick<Review, 'tests' | 'guarantees'> {
  return {
    tests: testResults.map(toTestCase),
    guarantees: proofs.map((proof) => ({ ...toProofCase(proof), bound: proof.bound })),
  }
}
