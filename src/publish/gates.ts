import { isArchive } from '../compile/bundle/archive.js'
import type { CompiledUpload } from '../compile/compile-upload.js'
import { listFailures, listWarnings, runTests, type TestResult } from '../decide/run-tests.js'
import type { LoadedBundle, Snapshot } from '../decide/snapshot.js'
import { ConflictError, InvalidParameterError, PosternError } from '../lib/errors.js'
import { type Diagnostic, InvalidPolicyError, quote } from '../policy/diagnostics.js'
import type { Revision } from '../store/revisions.js'

import type { Proof } from './prover.js'

// Each of these throws to refuse an upload.

/** What is known of an upload that has compiled. Until it is accepted, `warnings` may also hold errors. */
export interface Findings {
  warnings: Diagnostic[]
  testResults: TestResult[]
  proofs: Proof[]
}

const BUNDLE_NAME = /^\w[\w./-]{0,127}$/

/** Gives the bundle's active revision, which must be one that the caller expects if they named any. */
export function requireExpectedRevision(
  { bundles }: Snapshot,
  { bundle, ifMatch, mustBeFirst }: { bundle: string; ifMatch?: string[]; mustBeFirst?: boolean },
): Revision | undefined {
  if (!BUNDLE_NAME.test(bundle)) {
    throw new InvalidParameterError("a bundle's name holds at most 128 letters, digits, `_`, `-`, `.` and `/`")
  }
  const active = bundles.get(bundle)?.revision
  if (mustBeFirst && active) {
    throw new PosternError(
      'precondition_failed',
      412,
      `If-None-Match does not hold: the active revision is ${active.id}`,
    )
  }
  if (!ifMatch) return active
  if (active && (ifMatch.includes('*') || ifMatch.includes(active.id))) return active
  const found = active ? `the active revision is ${active.id}` : 'the bundle has no revision'
  throw new PosternError('precondition_failed', 412, `If-Match does not hold: ${found}`)
}

/** A team's upload is taken only while the baseline is there to bind it. */
export function requireActiveBaseline({ bundles }: Snapshot, baseline: string | undefined): void {
  if (baseline === undefined || bundles.get(baseline)?.policy) return
  throw new ConflictError(`teams cannot publish while the baseline ${quote(baseline)} is not active`)
}

/** An archive may hold WASM or plain Rego, of which nothing can be proved. */
export function refuseTeamArchive({ source, isFromTeam }: { source: Uint8Array; isFromTeam?: boolean }): void {
  if (!isFromTeam || !isArchive(source)) return
  throw new PosternError('unauthorized', 403, 'a team publishes the source of one policy document, and no archive')
}

/** Runs an upload's tests, and adds their failures and warnings to its own. It refuses nothing, so that its proofs can add theirs. */
export async function testUpload(
  { policy }: LoadedBundle,
  { tests = [], warnings }: CompiledUpload,
): Promise<{ testResults: TestResult[]; warnings: Diagnostic[] }> {
  const testResults = policy ? await runTests(policy, tests) : []
  return { testResults, warnings: [...listFailures(testResults), ...warnings, ...listWarnings(testResults)] }
}

/** An upload has compiled, and then failed a test or a proof. */
export class RefusedUploadError extends InvalidPolicyError {
  readonly findings: Findings

  constructor(diagnostics: Diagnostic[], findings: Findings) {
    super(diagnostics)
    // It is not enumerable, so that whoever prints the error does not print every test.
    this.findings = findings
    Object.defineProperty(this, 'findings', { enumerable: false })
  }
}

export function refuseErrors({ warnings, testResults, proofs }: Findings): void {
  const errors = warnings.filter(({ severity }) => severity === 'error')
  if (errors.length === 0) return
  const others = warnings.filter(({ severity }) => severity !== 'error')
  throw new RefusedUploadError([...errors, ...others], { warnings, testResults, proofs })
}
