import { NotFoundError } from '../../lib/errors.js'
import type { Revision } from '../../store/revisions.js'
import { printNote, printResult, toOneLine } from '../output.js'
import { parseAnswer, Remote, type RemoteFlags, toBundlePath } from '../remote.js'

interface RollbackTarget {
  id: string
  headers?: Record<string, string>
  undoesRollback?: boolean
}

export async function run(id: string | undefined, flags: RemoteFlags & { bundle: string }): Promise<undefined> {
  const remote = await Remote.connect(flags)
  const revisionsPath = `${toBundlePath(flags.bundle)}/revisions`
  const target: RollbackTarget = id === undefined ? await findPreviousRevision(remote, revisionsPath) : { id }

  const path = `${revisionsPath}/${encodeURIComponent(target.id)}/rollback`
  const answer = await remote.send('POST', path, { headers: target.headers })
  const revision = parseAnswer(answer) as Revision
  const text = `${flags.bundle}: revision ${revision.id} is now active, with the content of ${target.id} (${toOneLine(revision.policy_name)})`
  if (target.undoesRollback)
    printNote('This undid a rollback. To go further back, name a revision from `postern history`.')
  printResult(flags, revision, text)
}

async function findPreviousRevision(remote: Remote, revisionsPath: string): Promise<RollbackTarget> {
  const [active, previous, older] = await remote.list<Revision>(revisionsPath, 3)
  if (!active || !previous) throw new NotFoundError('there is no earlier revision')
  // If another upload comes in between, this is no longer the previous revision, and the rollback must fail.
  return { id: previous.id, headers: { 'if-match': `"${active.id}"` }, undoesRollback: older?.sha256 === active.sha256 }
}
