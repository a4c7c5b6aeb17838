import { unique } from '../lib/collections.js'
import { InvalidParameterError } from '../lib/errors.js'
import { type Diagnostic, quote } from '../policy/diagnostics.js'
import type { TestCase } from '../policy/model.js'
import type { SourceFile } from '../policy/source/parse.js'
import type { BuildTools } from './build-tools.js'
import { isArchive } from './bundle/archive.js'
import { type Bundle, documentEntrypoints } from './bundle/bundle.js'
import { splitPath, startsWith } from './bundle/data-tree.js'
import type { Unpacked } from './bundle/unpack.js'
import { compileTranslation, documentRoot } from './compile-document.js'
import { refuseMissingBuiltins } from './missing-builtins.js'
import type { Compiler } from './opa/compiler.js'

export interface CompiledUpload {
  content: Bundle
  warnings: Diagnostic[]
  tests?: TestCase[]
}

/** Their content tells a document from an archive. */
export async function openUpload(bundle: string, source: SourceFile, tools: BuildTools): Promise<Unpacked> {
  const verification = tools.verification(bundle)
  if (isArchive(source.bytes)) return tools.jobs.unpack(source.bytes, tools.limits, verification)
  if (!verification.keyid || verification.skip) return { documents: [source] }
  throw new InvalidParameterError(
    'a verification key is set, so only a signed bundle is taken: see `postern build --signing-key`',
  )
}

/** Turns uploaded bytes into a bundle. For a document, that is: read, model, Rego and tables, WASM. */
export async function compileUpload(bundle: string, source: SourceFile, tools: BuildTools): Promise<CompiledUpload> {
  const opened = await openUpload(bundle, source, tools)
  if (!opened.bundle) return compileDocuments(bundle, opened.documents, tools)
  return { content: await checkBundle(opened.bundle, opened.inferRoots, tools.compiler), warnings: [] }
}

export async function compileDocuments(
  bundle: string,
  documents: SourceFile[],
  { compiler, jobs, limits }: BuildTools,
): Promise<CompiledUpload> {
  const root = documentRoot(bundle)
  const translated = await jobs.translateDocument(documents, root, limits)
  return {
    content: await compileTranslation(translated, root, compiler),
    warnings: translated.warnings,
    tests: translated.tests,
  }
}

/** Checks that the bundle's rules stand under its roots. One that comes with its WASM needs no compiler. */
async function checkBundle(content: Bundle, inferRoots: boolean, compiler: Compiler): Promise<Bundle> {
  const { manifest, modules, wasm } = content
  const entrypoints = manifest.metadata?.postern
    ? documentEntrypoints(manifest.roots[0] ?? '')
    : manifest.wasm?.map(({ entrypoint }) => entrypoint)
  if (wasm && entrypoints?.length) {
    await refuseMissingBuiltins(wasm, modules)
    return withinRoots(content, entrypoints.map(splitPath))
  }
  if (wasm && Object.keys(modules).length === 0)
    throw new InvalidParameterError('the manifest names no entrypoint of policy.wasm')
  const summaries = [...(await compiler.parser.summarize(modules))]
  const paths = summaries.map(([, summary]) => summary.package)
  const roots = inferRoots ? outermost([...manifest.roots.map((key) => [key]), ...paths]) : manifest.roots
  // Noted for an OPA that downloads the bundle, which does not tell the versions apart by itself.
  const versions = Object.fromEntries(summaries.flatMap(([name, { isV0 }]) => (isV0 ? [[`/${name}`, 0]] : [])))
  return withinRoots(
    { ...content, manifest: { ...manifest, roots, rego_version: 1, file_rego_versions: versions } },
    paths,
  )
}

function withinRoots(content: Bundle, paths: string[][]): Bundle {
  const { manifest } = content
  const stray = paths.find((path) => !manifest.roots.some((root) => startsWith(path, splitPath(root))))
  if (stray) throw new InvalidParameterError(`the manifest's roots do not own ${quote(`data.${stray.join('.')}`)}`)
  return content
}

function outermost(paths: string[][]): string[] {
  const kept = paths.filter((path) => !paths.some((other) => other.length < path.length && startsWith(path, other)))
  return unique(kept.map((path) => path.join('/')))
}
