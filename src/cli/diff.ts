import { existsSync } from 'node:fs'
import type { SourceFile } from '../policy/source/parse.js'
import { documentsOf } from '../publish/documents.js'
import { prepareDocuments } from '../publish/prepare.js'
import { readPaths } from '../publish/read-paths.js'
import type { Compiled } from '../review/diff/diff.js'
import { diffAsMarkdown, diffAsText } from '../review/diff/format.js'
import { resolveSettings } from '../settings/resolve.js'
import { bundlePath, Remote, type RemoteFlags } from './remote.js'
import { createWorkshop } from './workshop.js'

type Flags = RemoteFlags & { bundle: string; format: 'text' | 'json' | 'markdown'; failOn?: 'gain' | 'loss' | 'change' }

const REVISION = /^(?:active|[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})$/

export async function run(before: string, after: string, flags: Flags): Promise<number> {
  const workshop = createWorkshop(await resolveSettings(flags))
  const compile = async (name: string): Promise<Compiled> => {
    const documents = await documentsOf(await sourceOf(name, flags), workshop)
    return { documents, content: (await prepareDocuments(flags.bundle, documents, workshop)).content }
  }
  const changes = await workshop.jobs.diffAccess(
    await compile(before),
    await compile(after),
    workshop.limits,
    workshop.engine.evalTimeout,
  )
  const format = flags.json ? 'json' : flags.format
  console.log(
    format === 'json'
      ? JSON.stringify({ changes }, null, 2)
      : format === 'markdown'
        ? diffAsMarkdown(changes)
        : diffAsText(changes),
  )
  return changes.some(({ direction }) => flags.failOn === direction || flags.failOn === 'change') ? 1 : 0
}

async function sourceOf(name: string, flags: Flags): Promise<SourceFile> {
  if (existsSync(name) || !REVISION.test(name)) return readPaths([name])
  const { body } = await (await Remote.connect(flags)).send(
    'GET',
    `${bundlePath(flags.bundle)}/revisions/${name}/source`,
  )
  return { name, bytes: body }
}
