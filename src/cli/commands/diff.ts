import { existsSync } from 'node:fs'
import { type DiffInput, diffAccess } from '../../analyze/diff/diff.js'
import { diffAsMarkdown, diffAsText } from '../../analyze/diff/format.js'
import { compileDocuments } from '../../compile/compile-upload.js'
import { extractDocuments, readModel } from '../../compile/read-model.js'
import type { SourceFile } from '../../policy/source/parse.js'
import { readPaths } from '../../publish/sources/read-paths.js'
import { resolveSettings } from '../../settings/resolve.js'
import { createBuildTools } from '../../sidecar/build-tools.js'
import { bundlePath, Remote, type RemoteFlags } from '../remote.js'

type Flags = RemoteFlags & { bundle: string; format: 'text' | 'json' | 'markdown'; failOn?: 'gain' | 'loss' | 'change' }

const REVISION = /^(?:active|[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})$/

export async function run(before: string, after: string, flags: Flags): Promise<number> {
  const tools = createBuildTools(await resolveSettings(flags))
  const compile = async (name: string): Promise<DiffInput> => {
    const source = await sourceOf(name, flags)
    const { content } = await compileDocuments(flags.bundle, await extractDocuments(source, tools), tools)
    return { content, model: await readModel(source, tools) }
  }
  const changes = await diffAccess(await compile(before), await compile(after), tools.engine.evalTimeout)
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
