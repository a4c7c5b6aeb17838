import { InvalidParameterError } from '../lib/errors.js'
import type { SourceFile } from '../policy/source/parse.js'
import { getBlob } from '../store/blobs.js'
import type { Revision } from '../store/revisions.js'
import type { Store } from '../store/store.js'
import { isArchive } from './bundle/archive.js'
import type { BuildTools } from './compile-upload.js'

/** The documents in an upload, for work that needs what the author wrote. Nothing is served from them, so no signature is asked for. */
export async function extractDocuments(source: SourceFile, { jobs, limits }: BuildTools): Promise<SourceFile[]> {
  if (!isArchive(source.bytes)) return [source]
  const opened = await jobs.unpack(source.bytes, limits, { keys: {}, skip: true })
  if (opened.documents) return opened.documents
  throw new InvalidParameterError(`${source.name} is not a policy document, and was not built from one`)
}

export async function storedDocuments(
  { policy_name: name, sha256 }: Revision,
  store: Store,
  tools: BuildTools,
): Promise<SourceFile[]> {
  return extractDocuments({ name, bytes: await store.read((db) => getBlob(db, sha256)) }, tools)
}
