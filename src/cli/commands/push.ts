import type { AccessChange } from '../../analyze/diff/change.js'
import { readPaths } from '../../publish/sources/read-paths.js'
import type { Revision } from '../../store/revisions.js'
import { printDiagnostics } from '../diagnostics.js'
import { formatDiffAsText } from '../diff-report.js'
import { printNote, printResult, toOneLine } from '../output.js'
import { parseAnswer, Remote, type RemoteFlags, toBundlePath } from '../remote.js'
import type { Text } from '../text.js'

type Flags = RemoteFlags & { bundle: string; dryRun?: boolean; shadow?: boolean; ifMatch?: string }

/** A dry run's answer also has the changes in access, or the reason why they could not be listed. */
type UploadResult = Revision & { changes?: AccessChange[]; no_diff?: string }

const MAX_POLICY_NAME_LENGTH = 255

export async function run(paths: string[], flags: Flags): Promise<undefined> {
  const { name, bytes } = await readPaths(paths)
  const remote = await Remote.connect(flags)
  const query = new URLSearchParams({ policy_name: name.slice(-MAX_POLICY_NAME_LENGTH) })
  if (flags.dryRun) query.set('dry_run', 'true')
  if (flags.shadow) query.set('shadow', 'true')
  const headers = flags.ifMatch === undefined ? undefined : { 'if-match': `"${flags.ifMatch}"` }

  const answer = await remote.send('PUT', `${toBundlePath(flags.bundle)}?${query}`, { body: bytes, headers })
  const result = parseAnswer(answer) as UploadResult
  printDiagnostics(result.warnings, paths)
  printResult(flags, result, describeUpload(result, answer.status, flags))
  if (answer.status === 201 && !flags.shadow) await noteReplacedPolicy(remote, result)
}

/** Whoever pushes one file of several may think that it is added to the others. */
async function noteReplacedPolicy(remote: Remote, { id, bundle, policy_name }: Revision): Promise<void> {
  // The upload has succeeded, so a failure to list the revisions must not fail the command.
  const [newest, previous] = await remote.list<Revision>(`${toBundlePath(bundle)}/revisions`, 2).catch(() => [])
  if (newest?.id !== id || !previous || previous.policy_name === policy_name) return
  printNote(toOneLine(`It replaces all of ${previous.policy_name}. \`postern rollback\` undoes that.`))
}

function describeUpload(result: UploadResult, status: number, { bundle, dryRun, shadow }: Flags): Text {
  if (dryRun) {
    const diff = result.changes ? formatDiffAsText(result.changes) : `No diff: ${result.no_diff}`
    return [diff, `\n${bundle}: it would be accepted; nothing was stored`]
  }
  if (shadow) return `${bundle}: it runs as a shadow`
  const isNewRevision = status === 201
  return `${bundle}: revision ${result.id} is ${isNewRevision ? 'now' : 'already'} active`
}
