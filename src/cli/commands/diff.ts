import { existsSync } from 'node:fs'
import type { AccessChange } from '../../analyze/diff/change.js'
import { compareDocuments } from '../../analyze/diff/compare.js'
import { diffAccess } from '../../analyze/diff/diff.js'
import { formatDiffAsMarkdown } from '../../analyze/diff/format.js'
import type { Compiled } from '../../analyze/search/input.js'
import type { BuildTools } from '../../compile/build-tools.js'
import { compileDocuments } from '../../compile/compile-upload.js'
import { deferModel, extractDocuments } from '../../compile/read-model.js'
import { stringifyJson } from '../../lib/json.js'
import type { SourceFile } from '../../policy/source/parse.js'
import { readPaths } from '../../publish/sources/read-paths.js'
import { resolveSettings } from '../../settings/resolve.js'
import { createBuildTools } from '../../sidecar/build-tools.js'
import { formatDiffAsText } from '../diff-report.js'
import { print } from '../output.js'
import { Remote, type RemoteFlags, toBundlePath } from '../remote.js'
import type { Text } from '../text.js'

type Flags = RemoteFlags & { bundle: string; format: 'text' | 'json' | 'markdown'; failOn?: 'gain' | 'loss' | 'change' }

/** Matches `active`, or the UUID of a revision. */
const REVISION_NAME = /^(?:active|[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})$/

export async function run(oldName: string, newName: string, flags: Flags): Promise<number> {
  const settings = await resolveSettings(flags)
  const tools = createBuildTools(settings)
  const before = await compileSide(oldName, flags, tools)
  const after = await compileSide(newName, flags, tools)
  const changes = await compareDocuments(before, after, tools, { diffAccess })
  print(formatChanges(changes, flags))

  const shouldFail = changes.some(({ direction }) => flags.failOn === direction || flags.failOn === 'change')
  return shouldFail ? 1 : 0
}

async function compileSide(name: string, flags: Flags, tools: BuildTools): Promise<Compiled> {
  const source = await readSource(name, flags)
  const documents = await extractDocuments(source, tools)
  const compiled = await compileDocuments(flags.bundle, documents, tools)
  return { content: compiled.content, readModel: deferModel(source, compiled, tools) }
}

/** Reads a path, or downloads a revision from the sidecar. A file wins over a revision of the same name. */
async function readSource(name: string, flags: Flags): Promise<SourceFile> {
  if (existsSync(name) || !REVISION_NAME.test(name)) return readPaths([name])
  const remote = await Remote.connect(flags)
  const answer = await remote.send('GET', `${toBundlePath(flags.bundle)}/revisions/${name}/source`)
  return { name, bytes: answer.body }
}

function formatChanges(changes: AccessChange[], { json, format }: Flags): Text {
  if (json || format === 'json') return stringifyJson({ changes }, 2)
  if (format === 'markdown') return formatDiffAsMarkdown(changes)
  return formatDiffAsText(changes)
}
