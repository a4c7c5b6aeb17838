import { isArchive, readArchive } from '../bundle/archive.js'
import type { Bundle } from '../bundle/bundle.js'
import { compileTranslation, documentRoot } from '../bundle/compile-document.js'
import type { Compiler } from '../bundle/compiler.js'
import { InvalidParameterError } from '../errors.js'
import type { UploadLimits } from '../limits.js'
import type { Diagnostic } from '../policy/diagnostics.js'
import type { SourceFile } from '../policy/source/parse.js'
import type { Jobs } from './jobs.js'

/** What turning an upload into a bundle takes. */
export interface Workshop {
  compiler: Compiler
  jobs: Jobs
  limits: UploadLimits
}

export interface Prepared {
  content: Bundle
  warnings: Diagnostic[]
}

export const DOCUMENT_FILE = /\.(?:ya?ml|json|toml)$/i

/** Turns uploaded bytes into a bundle. Their content tells a document from an archive. */
export async function prepare(
  bundle: string,
  source: SourceFile,
  { compiler, jobs, limits }: Workshop,
): Promise<Prepared> {
  const root = documentRoot(bundle)
  const translated = await jobs.translateDocument(await documentsOf(source, limits), root, limits)
  return { content: await compileTranslation(translated, root, compiler), warnings: translated.warnings }
}

export async function documentsOf(source: SourceFile, limits: UploadLimits): Promise<SourceFile[]> {
  if (!isArchive(source.bytes)) return [source]
  const files = await readArchive(source.bytes, limits.maxUnpackedBytes)
  const documents = [...files].filter(([name]) => DOCUMENT_FILE.test(name)).map(([name, bytes]) => ({ name, bytes }))
  if (documents.length === 0) throw new InvalidParameterError('the archive holds no policy')
  return documents
}
