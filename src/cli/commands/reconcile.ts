import { UsageError } from '../../lib/errors.js'
import { readPaths } from '../../publish/sources/read-paths.js'
import { type Change, formatAddress, type Plan } from '../../reconcile/plan.js'
import type { Report } from '../../reconcile/reconciler.js'
import { printWarnings } from '../local.js'
import { parse, Remote, type RemoteFlags, report } from '../remote.js'

type Outcome = Partial<Plan> & { error?: string }

const SIGNS = { create: '+', update: '~', adopt: '~', delete: '-' }

export async function run(paths: string[], flags: RemoteFlags & { plan?: boolean }): Promise<number> {
  if (paths.length > 0 && !flags.plan) throw new UsageError('a file goes with --plan; `postern push` uploads it')
  const source = paths.length > 0 ? await readPaths(paths) : undefined
  const query = new URLSearchParams({
    dry_run: String(flags.plan ?? false),
    ...(source && { policy_name: source.name }),
  })
  const answer = parse(
    await (await Remote.connect(flags)).send('POST', `/v1/reconcile?${query}`, { body: source?.bytes }),
  ) as Report<Outcome>
  printWarnings(answer.left_out)
  const outcomes = Object.entries(answer.drivers)
  const changes = outcomes.flatMap(([, outcome]) => outcome.changes ?? [])
  const [added, changed, destroyed] = ['+', '~', '-'].map(
    (sign) => changes.filter(({ action }) => SIGNS[action] === sign).length,
  )
  const hasFailed = outcomes.some(([, { error }]) => error)
  const counts = `${added} to add, ${changed} to change, ${destroyed} to destroy.`
  const summary = hasFailed
    ? 'Not every driver finished.'
    : flags.plan
      ? `Plan: ${counts}`
      : `Applied: ${added} added, ${changed} changed, ${destroyed} destroyed.`
  report(flags, answer, [...outcomes.map(([name, outcome]) => section(name, outcome)), summary].join('\n\n'))
  return hasFailed ? 1 : 0
}

function section(name: string, { changes = [], notes = [], error }: Outcome): string {
  const lines = [...changes.flatMap(linesOf), ...notes.map((note) => `# ${note}`), ...(error ? [`! ${error}`] : [])]
  return [`${name}:`, ...(lines.length > 0 ? lines : ['no changes']).map((line) => `  ${line}`)].join('\n')
}

function linesOf(change: Change): string[] {
  const { action, before, spec } = change
  const heading = `${SIGNS[action]} ${formatAddress(change)}${action === 'adopt' ? ' (adopted)' : ''}`
  return SIGNS[action] === '~'
    ? [heading, `    - ${JSON.stringify(before)}`, `    + ${JSON.stringify(spec)}`]
    : [heading]
}
