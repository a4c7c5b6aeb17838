import { writeFile } from 'node:fs/promises'
import { listModules, packBundle } from '../bundle/bundle.js'
import { resolveSettings } from '../settings/resolve.js'
import { prepareFiles } from './local.js'

type Flags = { bundle: string; output?: string; revision?: string; rego?: boolean }

export async function run(paths: string[], flags: Flags): Promise<undefined> {
  const { content } = await prepareFiles(paths, flags.bundle, await resolveSettings(flags))
  if (flags.rego) console.log(listModules(content.modules))
  const output = flags.output ?? (flags.rego ? undefined : 'bundle.tar.gz')
  if (output === undefined) return
  await writeFile(output, await packBundle(content, flags.revision))
  console.error(`wrote ${output}`)
}
