#!/usr/bin/env node
import { CommanderError } from 'commander'
import { messageOf, PosternError, UsageError } from '../errors.js'
import { formatDiagnostic, InvalidPolicyError } from '../policy/diagnostics.js'
import { createProgram } from './program.js'

// `postern build --rego | head` closes the pipe early, and that is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error
})

try {
  await createProgram().parseAsync()
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2
  else {
    if (error instanceof InvalidPolicyError) console.error(error.diagnostics.map(formatDiagnostic).join('\n'))
    const isForeseen = error instanceof PosternError || (error instanceof Error && 'syscall' in error)
    console.error(isForeseen ? `postern: ${messageOf(error)}` : error)
    process.exitCode = error instanceof UsageError ? 2 : 1
  }
}
