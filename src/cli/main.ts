#!/usr/bin/env node
import { type Command, CommanderError } from 'commander'
import { toList } from '../lib/collections.js'
import { UsageError } from '../lib/errors.js'
import { SETTINGS, spellSetting } from '../settings/table.js'
import { printFailure, printFailureAsJson } from './failure.js'
import { createProgram } from './program.js'

const EXIT_FAILURE = 1
const EXIT_WRONG_USAGE = 2

/** Matches a switch that is given a value, such as `--watch=true`. */
const SWITCH_WITH_VALUE = /^(--[\w-]+)=(true|false)$/

/** Rewrites `--watch=true` as `--watch`, and `--watch=false` as `--no-watch`. Pod specs written for OPA have this Go syntax. */
function rewriteGoSwitch(argument: string): string[] {
  const [, flag, value] = SWITCH_WITH_VALUE.exec(argument) ?? []
  if (!flag) return [argument]
  if (value === 'true') return [flag]
  // A setting may be on by default, or by its variable. OPA's other switches are off unless they are given.
  const isSetting = Object.keys(SETTINGS).some((name) => spellSetting(name).flag === flag)
  return isSetting ? [flag.replace('--', '--no-')] : []
}

function toExitCode(error: unknown): number {
  // Commander also throws after `--help` and `--version`, with the exit code 0.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT_WRONG_USAGE
  return error instanceof UsageError ? EXIT_WRONG_USAGE : EXIT_FAILURE
}

// `postern build --rego | head` closes the pipe early, and that is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error
})

let running: Command | undefined
const program = createProgram().hook('preAction', (_, command) => {
  running = command
})

try {
  const commandName = process.argv[2]
  const argv = commandName === 'run' ? process.argv.flatMap(rewriteGoSwitch) : process.argv
  await program.parseAsync(argv)
} catch (error) {
  const flags = running?.opts<{ json?: boolean; openapi?: string }>() ?? {}
  const paths = [...(running?.args ?? []), ...toList(flags.openapi)]
  // Commander has already printed its own message.
  if (!(error instanceof CommanderError)) printFailure(error, paths, flags)
  else if (error.exitCode !== 0 && process.argv.includes('--json')) printFailureAsJson(new UsageError(error.message))
  process.exitCode = toExitCode(error)
}
