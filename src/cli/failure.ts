import { inspect } from 'node:util'
import { describeError, PosternError } from '../lib/errors.js'
import { stringifyJson } from '../lib/json.js'
import { InvalidPolicyError } from '../policy/diagnostics.js'
import { printDiagnostics } from './diagnostics.js'
import { print, printNote } from './output.js'
import { paint } from './text.js'

/** Says why a command failed. With `--json`, standard output gets the error too, in the shape that the API gives it. */
export function printFailure(error: unknown, paths: string[], { json }: { json?: boolean }): void {
  if (error instanceof InvalidPolicyError) printDiagnostics(error.diagnostics, paths)

  // Any other error is a bug, and is printed with its stack.
  const isSystemError = error instanceof Error && 'syscall' in error
  const isExpected = error instanceof PosternError || isSystemError
  printNote(isExpected ? [paint('red', 'postern:'), ` ${describeError(error)}`] : inspect(error))
  if (json) printFailureAsJson(error)
}

export function printFailureAsJson(error: unknown): void {
  const diagnostics = error instanceof InvalidPolicyError ? error.diagnostics : undefined
  const code = error instanceof PosternError ? error.code : 'failed'
  print(stringifyJson({ code, message: describeError(error), errors: diagnostics }, 2))
}
