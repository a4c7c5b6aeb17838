import type { TestResult } from '../decide/run-tests.js'
import type { Position } from '../policy/diagnostics.js'
import type { ProofResult } from './guarantees/prove.js'

/** How a test or a guarantee has come out. */
export interface Case extends Position {
  name: string
  /** A guarantee is `unproven`, and has not `failed`, only if it says `unproven: warn`. Only a test in Rego is `skipped`. */
  outcome: 'passed' | 'proved' | 'failed' | 'unproven' | 'skipped'
  /** Says why it has not passed, or is not proved. */
  message?: string
}

export function toTestCase({ test, failure }: TestResult): Case {
  return { name: test.name, outcome: failure ? 'failed' : 'passed', message: failure, ...test.at }
}

export function toProofCase({ name, at, problem }: ProofResult): Case {
  if (!problem) return { name, outcome: 'proved', ...at }
  const message = `${problem.code}: ${problem.message}${problem.help ? `; ${problem.help}` : ''}`
  return { name, outcome: problem.severity === 'error' ? 'failed' : 'unproven', message, ...at }
}
