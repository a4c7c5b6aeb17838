import { writeFile } from 'node:fs/promises'
import type { Files } from '../bundle/archive.js'
import { listModules, packBundle } from '../bundle/bundle.js'
import { signFiles } from '../bundle/signatures.js'
import { resolveSettings } from '../settings/resolve.js'
import { checkLoads, prepareFiles } from './local.js'
import { createWorkshop, keyText } from './workshop.js'

type Flags = { bundle: string; output?: string; revision?: string; rego?: boolean; signingKey?: string }

export async function run(paths: string[], flags: Flags): Promise<undefined> {
  // `--signing-key` here is a bundle's, and not the setting of that name.
  const settings = await resolveSettings({ ...flags, signingKey: undefined })
  const workshop = createWorkshop(settings)
  const { content } = await prepareFiles(paths, flags.bundle, workshop)
  await checkLoads(flags.bundle, content, workshop)
  if (flags.rego) console.log(listModules(content.modules))
  const output = flags.output ?? (flags.rego ? undefined : 'bundle.tar.gz')
  if (output === undefined) return
  const { signingAlg: algorithm, scope, verificationKeyId } = settings
  const key = flags.signingKey && keyText(flags.signingKey, algorithm)
  const sign = key ? (files: Files) => signFiles(files, { key, algorithm, scope }, verificationKeyId) : undefined
  await writeFile(output, await packBundle(content, flags.revision, sign))
  console.error(`wrote ${output}`)
}
