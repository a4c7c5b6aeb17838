import type { AccessChange } from '../../analyze/diff/change.js'
import { diffAsText } from '../../analyze/diff/format.js'
import { readPaths } from '../../publish/sources/read-paths.js'
import type { Revision } from '../../store/revisions.js'
import { printWarnings } from '../local.js'
import { bundlePath, parse, Remote, type RemoteFlags, report } from '../remote.js'

type Flags = RemoteFlags & { bundle: string; dryRun?: boolean; shadow?: boolean; ifMatch?: string }

export async function run(paths: string[], flags: Flags): Promise<undefined> {
  const { name, bytes } = await readPaths(paths)
  const remote = await Remote.connect(flags)
  const query = new URLSearchParams({
    policy_name: name.slice(-255),
    ...(flags.dryRun && { dry_run: 'true' }),
    ...(flags.shadow && { shadow: 'true' }),
  })
  const headers = flags.ifMatch === undefined ? undefined : { 'if-match': `"${flags.ifMatch}"` }
  const answer = await remote.send('PUT', `${bundlePath(flags.bundle)}?${query}`, { body: bytes, headers })
  const revision = parse(answer) as Revision & { changes?: AccessChange[]; no_diff?: string }
  printWarnings(revision.warnings)
  const diff = revision.changes ? diffAsText(revision.changes) : `No diff: ${revision.no_diff}`
  const served = flags.shadow
    ? 'it runs as a shadow'
    : `revision ${revision.id} is ${answer.status === 201 ? 'now' : 'already'} active`
  report(
    flags,
    revision,
    flags.dryRun ? `${diff}\n${flags.bundle}: it would be accepted; nothing was stored` : `${flags.bundle}: ${served}`,
  )
}
