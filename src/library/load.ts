import { fileURLToPath } from 'node:url'
import { extractDocuments } from '../compile/read-model.js'
import { DEFAULT_BUNDLE } from '../decide/snapshot.js'
import { InvalidParameterError, UsageError } from '../lib/errors.js'
import { DEFAULT_LIMITS } from '../lib/limits.js'
import { unpackModel } from '../policy/packed-model.js'
import type { CompileOptions } from './compile.js'
import { createPolicy } from './policy.js'
import type { Policy } from './types.js'

export interface LoadOptions extends Omit<CompileOptions, 'file' | 'onProgress'> {
  /** The longest that the proof of the guarantees may search, in seconds. Default: 10. */
  searchTimeout?: number
}

const OPTIONS = [
  ...Object.keys(DEFAULT_LIMITS),
  'bundle',
  'ignoredOverrides',
  'searchTimeout',
  'opa',
  'opaDownload',
  'compileCache',
]

/**
 * Loads a policy as a sidecar would: it compiles it, runs its tests and proves its guarantees. The path names a document,
 * a folder of them, or the output of `postern build`.
 *
 * @example
 * const policy = await load('policy.yaml')
 *
 * @throws InvalidPolicyError if the document has an error, a test fails, or a guarantee is not proved.
 */
export async function load(path: string | URL, options: LoadOptions = {}): Promise<Policy> {
  const unknown = Object.keys(options).find((name) => !OPTIONS.includes(name))
  if (unknown) throw new UsageError(`load has no option \`${unknown}\``)

  // A program that only calls `compile` does not wait for these modules.
  const { readPaths } = await import('../publish/sources/read-paths.js')
  const { resolveSettings } = await import('../settings/resolve.js')
  const { createBuildTools } = await import('../sidecar/build-tools.js')
  const { compileAndCheck } = await import('./verify.js')

  const tools = createBuildTools(await resolveSettings({ ...options }, { POSTERN_OPA: process.env.POSTERN_OPA }))
  const source = await readPaths([path instanceof URL ? fileURLToPath(path) : path])
  const { content, policy, warnings, readModel } = await compileAndCheck(
    options.bundle ?? DEFAULT_BUNDLE,
    source,
    tools,
  )
  if (!policy) throw new InvalidParameterError(`${source.name} is plain Rego, which only a sidecar serves`)
  const model = await unpackModel(await readModel())
  const documents = await extractDocuments(source, tools)
  return createPolicy({ content, policy, model, documents, warnings }, tools, options.ignoredOverrides)
}
