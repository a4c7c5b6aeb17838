import { existsSync } from 'node:fs'
import type { Compiled } from '../../analyze/diff/diff.js'
import { diffAsMarkdown, diffAsText } from '../../analyze/diff/format.js'
import { prepareDocuments } from '../../compile/compile-upload.js'
import { documentsOf } from '../../compile/read-model.js'
import type { SourceFile } from '../../policy/source/parse.js'
import { readPaths } from '../../publish/sources/read-paths.js'
import { resolveSettings } from '../../settings/resolve.js'
import { createWorkshop } from '../../sidecar/build-tools.js'
import { bundlePath, Remote, type RemoteFlags } from '../remote.js'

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
