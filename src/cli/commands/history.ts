import { UsageError } from '../../lib/errors.js'
import type { Revision } from '../../store/revisions.js'
import { bundlePath, Remote, type RemoteFlags, report, table } from '../remote.js'

export async function run(flags: RemoteFlags & { bundle: string; limit: string }): Promise<undefined> {
  if (!/^[1-9]\d*$/.test(flags.limit)) throw new UsageError('--limit must be a whole number above 0')
  const remote = await Remote.connect(flags)
  const revisions = await remote.list<Revision>(`${bundlePath(flags.bundle)}/revisions`, Number(flags.limit))
  const rows = revisions.map((one) => [
    one.id,
    one.created_at,
    one.creator,
    one.policy_name,
    one.active ? 'active' : '',
  ])
  report(flags, revisions, table([['REVISION', 'CREATED', 'BY', 'POLICY', ''], ...rows]))
}
