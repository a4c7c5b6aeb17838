import { writeFile } from 'node:fs/promises'
import type { Files } from '../../compile/bundle/archive.js'
import { listModules, packBundle } from '../../compile/bundle/bundle.js'
import { signFiles } from '../../compile/bundle/signatures.js'
import { compileUpload } from '../../compile/compile-upload.js'
import { extractDocuments, readModel } from '../../compile/read-model.js'
import { readPaths } from '../../publish/sources/read-paths.js'
import { DEFAULT_OWNER } from '../../settings/reconcile-section.js'
import { resolveSettings } from '../../settings/resolve.js'
import { createBuildTools, keyText } from '../../sidecar/build-tools.js'
import { checkLoads, printWarnings } from '../local.js'

type Flags = { bundle: string; output?: string; revision?: string; rego?: boolean; s3?: boolean; signingKey?: string }

export async function run(paths: string[], flags: Flags): Promise<undefined> {
  // `--signing-key` here is a bundle's, and not the setting of that name.
  const settings = await resolveSettings({ ...flags, signingKey: undefined })
  const tools = createBuildTools({ ...settings, skipVerify: true })
  const source = await readPaths(paths)
  const compiled = await compileUpload(flags.bundle, source, tools)
  const { content, warnings } = compiled
  await checkLoads(flags.bundle, compiled, tools)
  printWarnings(warnings)
  const documents = content.manifest.metadata?.postern ? await extractDocuments(source, tools) : []
  if (flags.rego) console.log(listModules(content.modules))
  if (flags.s3) {
    const { buildProvision } = await import('../../reconcile/provision.js')
    const owner = settings.sections.reconcile?.owner ?? DEFAULT_OWNER
    const { roles, leftOut } = buildProvision(await readModel(source, tools), owner)
    printWarnings(leftOut)
    console.log(JSON.stringify(Object.assign({}, ...roles.map(({ policies }) => policies)), null, 2))
  }
  const output = flags.output ?? (flags.rego || flags.s3 ? undefined : 'bundle.tar.gz')
  if (output === undefined) return
  const { signingAlg: algorithm, scope, verificationKeyId } = settings
  const key = flags.signingKey && keyText(flags.signingKey, algorithm)
  const sign = key ? (files: Files) => signFiles(files, { key, algorithm, scope }, verificationKeyId) : undefined
  await writeFile(output, await packBundle(content, { revision: flags.revision, documents, sign }))
  console.error(`wrote ${output}`)
}
