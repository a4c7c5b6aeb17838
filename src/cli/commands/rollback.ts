import { NotFoundError } from '../../lib/errors.js'
import type { Revision } from '../../store/revisions.js'
import { bundlePath, parse, Remote, type RemoteFlags, report } from '../remote.js'

export async function run(id: string | undefined, flags: RemoteFlags & { bundle: string }): Promise<undefined> {
  const remote = await Remote.connect(flags)
  const path = `${bundlePath(flags.bundle)}/revisions`
  const [active, previous] = id === undefined ? await remote.list<Revision>(path, 2) : []
  const target = id ?? previous?.id
  if (target === undefined) throw new NotFoundError('there is no earlier revision')
  // "The one before" means something else if another upload has come in between.
  const headers = active && { 'if-match': `"${active.id}"` }
  const revision = parse(
    await remote.send('POST', `${path}/${encodeURIComponent(target)}/rollback`, { headers }),
  ) as Revision
  report(flags, revision, `${flags.bundle}: revision ${revision.id} is now active, with the content of ${target}`)
}
