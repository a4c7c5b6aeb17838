import type { Snapshot } from '../decide/snapshot.js'
import { describeError } from '../lib/errors.js'
import type { Logger } from '../lib/logger.js'
import { formatDiagnostic } from '../policy/diagnostics.js'
import { listProofProblems, type Prover } from '../publish/prover.js'

/**
 * Logs an error for each guarantee of the baseline that an active document does not keep. That can be so only if both
 * were active before the config named the baseline.
 */
export async function auditBaseline(
  prover: Prover,
  snapshot: Snapshot,
  { log, closing }: { log: Logger; closing: AbortSignal },
): Promise<void> {
  for (const obligation of prover.listStandingObligations(snapshot)) {
    if (closing.aborted) return
    const bundle = obligation.baseline?.bound
    try {
      const problems = listProofProblems(await prover.prove(obligation))
      const errors = problems.filter(({ severity }) => severity === 'error')
      for (const error of errors) log.error({ bundle }, formatDiagnostic(error))
    } catch (error) {
      if (!closing.aborted) log.error({ bundle, cause: describeError(error) }, 'the baseline could not be proved')
    }
  }
}
