#!/usr/bin/env node
import { CommanderError } from 'commander'
import { describeError, PosternError, UsageError } from '../lib/errors.js'
import { formatDiagnostic, InvalidPolicyError } from '../policy/diagnostics.js'
import { createProgram } from './program.js'

// `postern build --rego | head` closes the pipe early, and that is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error
})

/** Go programs take `--watch=true`, and pod specs written for OPA have it so. */
function withoutSwitchValue(argument: string): string[] {
  const [, flag, value] = /^(--[\w-]+)=(true|false)$/.exec(argument) ?? []
  if (!flag || process.argv[2] !== 'run') return [argument]
  return value === 'true' ? [flag] : []
}

try {
  await createProgram().parseAsync(process.argv.flatMap(withoutSwitchValue))
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2
  else {
    if (error instanceof InvalidPolicyError) console.error(error.diagnostics.map(formatDiagnostic).join('\n'))
    const isForeseen = error instanceof PosternError || (error instanceof Error && 'syscall' in error)
    console.error(isForeseen ? `postern: ${describeError(error)}` : error)
    process.exitCode = error instanceof UsageError ? 2 : 1
  }
}
