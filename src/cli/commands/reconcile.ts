import { UsageError } from '../../lib/errors.js'
import { readPaths } from '../../publish/sources/read-paths.js'
import { type Change, formatAddress, type Plan } from '../../reconcile/plan.js'
import type { Report } from '../../reconcile/reconciler.js'
import { printDiagnostics } from '../diagnostics.js'
import { printResult } from '../output.js'
import { parseAnswer, Remote, type RemoteFlags } from '../remote.js'
import { joinLines, paint, type Text } from '../text.js'

type Flags = RemoteFlags & { plan?: boolean }

/** What one driver planned or applied, or the error that stopped it. */
type Outcome = Partial<Plan> & { error?: string }

const SIGNS = { create: '+', update: '~', adopt: '~', delete: '-' }
const STYLES = { create: 'green', update: 'yellow', adopt: 'yellow', delete: 'red' } as const

export async function run(paths: string[], flags: Flags): Promise<number> {
  if (paths.length > 0 && !flags.plan) throw new UsageError('a file goes with --plan; `postern push` uploads it')
  const report = await requestReconciliation(paths, flags)
  printDiagnostics(report.left_out, paths)

  const outcomes = Object.values(report.drivers)
  const hasFailed = outcomes.some(({ error }) => error)
  const sections = Object.entries(report.drivers).map(([driver, outcome]) => formatOutcome(driver, outcome))
  const summary = hasFailed ? 'Not every driver finished.' : summarizeOutcomes(outcomes, flags)
  printResult(flags, report, joinLines([...sections, paint('bold', summary)], '\n\n'))
  return hasFailed ? 1 : 0
}

async function requestReconciliation(paths: string[], flags: Flags): Promise<Report<Outcome>> {
  const source = paths.length > 0 ? await readPaths(paths) : undefined
  const query = new URLSearchParams({ dry_run: String(flags.plan ?? false) })
  if (source) query.set('policy_name', source.name)
  const remote = await Remote.connect(flags)
  const answer = await remote.send('POST', `/v1/reconcile?${query}`, { body: source?.bytes })
  return parseAnswer(answer) as Report<Outcome>
}

function summarizeOutcomes(outcomes: Outcome[], { plan }: Flags): string {
  const changes = outcomes.flatMap((outcome) => outcome.changes ?? [])
  const added = changes.filter(({ action }) => action === 'create').length
  const changed = changes.filter(isModification).length
  const destroyed = changes.filter(({ action }) => action === 'delete').length
  if (plan) return `Plan: ${added} to add, ${changed} to change, ${destroyed} to destroy.`
  return `Applied: ${added} added, ${changed} changed, ${destroyed} destroyed.`
}

function isModification({ action }: Change): boolean {
  return action === 'update' || action === 'adopt'
}

function formatOutcome(driver: string, { changes = [], notes = [], error }: Outcome): Text {
  const lines = changes.flatMap(formatChange)
  for (const note of notes) lines.push(`# ${note}`)
  if (error) lines.push(paint('red', `! ${error}`))
  if (lines.length === 0) lines.push('no changes')
  return joinLines([`${driver}:`, ...lines], '\n  ')
}

function formatChange(change: Change): Text[] {
  const { action, before, spec } = change
  const suffix = action === 'adopt' ? ' (adopted)' : ''
  const heading = paint(STYLES[action], `${SIGNS[action]} ${formatAddress(change)}${suffix}`)
  if (!isModification(change)) return [heading]
  return [heading, `    - ${JSON.stringify(before)}`, `    + ${JSON.stringify(spec)}`]
}
