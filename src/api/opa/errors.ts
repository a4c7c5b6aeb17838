import type { EvaluationError } from '../../engine/evaluator.js'
import { PosternError } from '../../lib/errors.js'
import type { Diagnostic } from '../../policy/diagnostics.js'

interface Detail {
  code: string
  message: string
  location?: { file: string; row: number; col: number }
}

/** An error with OPA's list of details. */
export class DetailedError extends PosternError {
  readonly errors: Detail[]

  constructor(code: string, status: number, message: string, errors: Detail[]) {
    super(code, status, message)
    this.errors = errors
  }
}

/** What OPA's evaluator says for each way in which the WASM aborts. */
const CONFLICTS = new Map([
  ['var assignment conflict', 'complete rules must not produce multiple outputs'],
  ['object insert conflict', 'object keys must be unique'],
  ['object merge conflict', 'object keys must be unique'],
])

export function evaluationFailure({ message }: EvaluationError): DetailedError {
  const [, file, row, col, cause = message] = /^(.*):(\d+):(\d+): (.*)$/.exec(message) ?? []
  const conflict = CONFLICTS.get(cause)
  const code = conflict
    ? 'eval_conflict_error'
    : cause.includes('eval-timeout')
      ? 'eval_cancel_error'
      : 'eval_internal_error'
  const location = file === undefined ? undefined : { file, row: Number(row), col: Number(col) }
  return new DetailedError('internal_error', 500, 'error(s) occurred while evaluating query', [
    { code, message: conflict ?? cause, location },
  ])
}

export function compileFailure(code: string, diagnostics: Diagnostic[]): DetailedError {
  const details = diagnostics.map(({ code, message, file, line, column }) => ({
    code,
    message,
    location: { file, row: line, col: column },
  }))
  return new DetailedError(code, 400, 'error(s) occurred while compiling module(s)', details)
}
