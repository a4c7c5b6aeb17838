import { UsageError } from '../../lib/errors.js'
import type { Revision } from '../../store/revisions.js'
import { formatTable, printResult } from '../output.js'
import { Remote, type RemoteFlags, toBundlePath } from '../remote.js'

const POSITIVE_INTEGER = /^[1-9]\d*$/
const HEADINGS = ['REVISION', 'CREATED', 'BY', 'POLICY', '']

export async function run(flags: RemoteFlags & { bundle: string; limit: string }): Promise<undefined> {
  if (!POSITIVE_INTEGER.test(flags.limit)) throw new UsageError('--limit must be a whole number above 0')
  const remote = await Remote.connect(flags)
  const revisions = await remote.list<Revision>(`${toBundlePath(flags.bundle)}/revisions`, Number(flags.limit))
  printResult(flags, revisions, formatTable([HEADINGS, ...revisions.map(toRow)]))
}

function toRow({ id, created_at, creator, policy_name, active }: Revision): string[] {
  return [id, created_at, creator, policy_name, active ? 'active' : '']
}
