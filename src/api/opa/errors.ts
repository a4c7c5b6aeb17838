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

/** An abort of the WASM may start with its place in the Rego, as `file:row:col: cause`. */
const LOCATED_MESSAGE = /^(.*):(\d+):(\d+): (.*)$/

/** Maps each conflict that aborts the WASM to the words that OPA's own evaluator has for it. */
const CONFLICTS = new Map([
  ['var assignment conflict', 'complete rules must not produce multiple outputs'],
  ['object insert conflict', 'object keys must be unique'],
  ['object merge conflict', 'object keys must be unique'],
])

/** Reports a failed evaluation as OPA does. */
export function toEvaluationFailure({ message }: EvaluationError): DetailedError {
  const [, file, row, col, cause = message] = LOCATED_MESSAGE.exec(message) ?? []
  const location = file === undefined ? undefined : { file, row: Number(row), col: Number(col) }
  const detail = { ...describeCause(cause), location }
  return new DetailedError('internal_error', 500, 'error(s) occurred while evaluating query', [detail])
}

function describeCause(cause: string): Detail {
  const conflict = CONFLICTS.get(cause)
  if (conflict) return { code: 'eval_conflict_error', message: conflict }
  if (cause.includes('eval-timeout')) return { code: 'eval_cancel_error', message: cause }
  return { code: 'eval_internal_error', message: cause }
}

/** Reports Rego that does not compile as OPA does. */
export function toCompileFailure(code: string, diagnostics: Diagnostic[]): DetailedError {
  const details = diagnostics.map(({ code, message, file, line, column }) => ({
    code,
    message,
    location: { file, row: line, col: column },
  }))
  return new DetailedError(code, 400, 'error(s) occurred while compiling module(s)', details)
}
