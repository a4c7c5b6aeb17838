import { UnavailableError } from '../../lib/errors.js'
import type { Diagnostic } from '../../policy/diagnostics.js'
import type { Outcome } from './process.js'

const MAX_QUOTED_OUTPUT_LENGTH = 500

/** An error as `opa` prints it with `--format=json`. */
interface OpaError {
  message: string
  code?: string
  location?: { file: string; row: number; col: number }
}

/** Reads the errors that a failed run printed as JSON. `rename` puts the author's file names back. */
export function readDiagnostics({ stdout, stderr }: Outcome, rename: (text: string) => string): Diagnostic[] {
  let errors: OpaError[] = []
  try {
    errors = JSON.parse(stderr || stdout).errors ?? []
  } catch {
    return []
  }
  return errors.map(({ message, code, location }) => {
    const at = { file: rename(location?.file ?? ''), line: location?.row || 1, column: location?.col || 1 }
    return { severity: 'error', code: code ?? 'rego_error', message: rename(message), ...at }
  })
}

/** Makes the error for a run that failed without naming an error in the Rego. */
export function createCompilerError({ stdout, stderr }: Outcome, rename: (text: string) => string): UnavailableError {
  const output = rename(stderr + stdout).trim()
  const cause = output.slice(0, MAX_QUOTED_OUTPUT_LENGTH) || 'it printed nothing'
  return new UnavailableError('compiler_unavailable', `the compiler failed: ${cause}`)
}
