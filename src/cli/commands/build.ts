import { writeFile } from 'node:fs/promises'
import type { BuildTools } from '../../compile/build-tools.js'
import { formatModules, type PackOptions, packBundle } from '../../compile/bundle/bundle.js'
import { signFiles } from '../../compile/bundle/signatures.js'
import { extractDocuments, readModel } from '../../compile/read-model.js'
import { stringifyJson } from '../../lib/json.js'
import { compileAndCheck } from '../../library/verify.js'
import type { Diagnostic } from '../../policy/diagnostics.js'
import type { SourceFile } from '../../policy/source/parse.js'
import { readPaths } from '../../publish/sources/read-paths.js'
import { DEFAULT_OWNER } from '../../settings/reconcile-section.js'
import { resolveSettings, type Settings } from '../../settings/resolve.js'
import { readKeyText } from '../../settings/secrets.js'
import { createBuildTools } from '../../sidecar/build-tools.js'
import { printDiagnostics } from '../diagnostics.js'
import { print, printNote } from '../output.js'

type Flags = {
  bundle: string
  output?: string
  revision?: string
  rego?: boolean
  s3?: boolean
  signingKey?: string
  json?: boolean
}

export async function run(paths: string[], flags: Flags): Promise<undefined> {
  // Here `--signing-key` is the key that signs the bundle, and not the setting of the same name.
  const settings = await resolveSettings({ ...flags, signingKey: undefined })
  const tools = createBuildTools({ ...settings, skipVerify: true })
  const source = await readPaths(paths)
  const { content, warnings } = await compileAndCheck(flags.bundle, source, tools)
  const rego = flags.rego ? formatModules(content.modules) : undefined
  const s3 = flags.s3 ? await buildS3Policies(source, settings, tools) : undefined
  const allWarnings = [...warnings, ...(s3?.leftOut ?? [])]
  printDiagnostics(allWarnings, paths)

  const output = chooseOutputFile(flags)
  if (output !== undefined) {
    const isFromDocuments = Boolean(content.manifest.metadata?.postern)
    const documents = isFromDocuments ? await extractDocuments(source, tools) : []
    const sign = createSigner(flags.signingKey, settings)
    await writeFile(output, await packBundle(content, { revision: flags.revision, documents, sign }))
    printNote(`wrote ${output}`)
  }

  if (flags.json) {
    print(stringifyJson({ output, rego, s3: s3?.policies, warnings: allWarnings }, 2))
    return
  }
  if (rego !== undefined) print(rego)
  if (s3) print(JSON.stringify(s3.policies, null, 2))
}

/** Gives the roles' S3 policies by their names, and a warning for each part of the document that they leave out. */
async function buildS3Policies(
  source: SourceFile,
  settings: Settings,
  tools: BuildTools,
): Promise<{ policies: object; leftOut: Diagnostic[] }> {
  const { buildProvision } = await import('../../reconcile/provision.js')
  const owner = settings.sections.reconcile?.owner ?? DEFAULT_OWNER
  const model = await readModel(source, tools)
  const { roles, leftOut } = await buildProvision(model, owner)
  return { policies: Object.assign({}, ...roles.map(({ policies }) => policies)), leftOut }
}

/** Gives the file to write the bundle to. A command that prints something writes one only if it has `--output`. */
function chooseOutputFile({ output, rego, s3 }: Flags): string | undefined {
  if (output !== undefined) return output
  return rego || s3 ? undefined : 'bundle.tar.gz'
}

function createSigner(signingKey: string | undefined, settings: Settings): PackOptions['sign'] {
  if (!signingKey) return undefined
  const { signingAlg: algorithm, scope, verificationKeyId } = settings
  const key = readKeyText(signingKey, algorithm)
  return (files) => signFiles(files, { key, algorithm, scope }, verificationKeyId)
}
