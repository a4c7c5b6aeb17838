import { compileTranslation, toDocumentRoot } from '../compile/compile-document.js'
import { Compiler } from '../compile/opa/compiler.js'
import { type OpaOptions, OpaProcess } from '../compile/opa/process.js'
import { translateModel } from '../compile/translate-document.js'
import { loadPolicy } from '../decide/load-policy.js'
import { DEFAULT_BUNDLE } from '../decide/snapshot.js'
import { createDataImage } from '../engine/module.js'
import { getOrInsert } from '../lib/collections.js'
import { DEFAULT_EVAL_TIMEOUT, resolveLimits, type UploadLimits } from '../lib/limits.js'
import { readPolicy } from '../policy/read/document.js'
import { createPolicy } from './policy.js'
import type { Policy } from './types.js'

export interface CompileOptions extends OpaOptions, Partial<UploadLimits> {
  /** The document owns `data.<bundle>`. Default: `authz`. */
  bundle?: string
  /** The file name in diagnostics. Default: `policy.yaml`. */
  file?: string
  /** Headers and parameters that your backend does not read as a second method or path. Default: none. */
  ignoredOverrides?: string[]
}

const compilers = new Map<string, Compiler>()

/**
 * Compiles a policy document to WASM and loads it into this process. It neither runs the document's tests nor proves its
 * guarantees; `load` does both.
 *
 * @example
 * const policy = await compile(await readFile('policy.yaml'))
 * policy.decide({ subject: { roles: ['reader'] }, action: 'read', resource: 'reports/2026.csv' }).allow
 *
 * @throws InvalidPolicyError with every problem of the document in `diagnostics`.
 */
export async function compile(document: string | Uint8Array, options: CompileOptions = {}): Promise<Policy> {
  const { bundle = DEFAULT_BUNDLE, file = 'policy.yaml' } = options
  const root = toDocumentRoot(bundle)
  const documents = [{ name: file, bytes: typeof document === 'string' ? Buffer.from(document) : document }]
  const { policy: model, warnings } = await readPolicy(documents, resolveLimits(options))
  const compiler = getCompiler(options)
  const content = await compileTranslation(translateModel(model, warnings, root), root, compiler)
  const tools = { compiler, jobs: { createDataImage }, engine: { evalTimeout: DEFAULT_EVAL_TIMEOUT } }
  const policy = await loadPolicy(content, tools)
  return createPolicy({ content, policy, model, documents, warnings }, tools, options.ignoredOverrides)
}

/** Calls with the same options share a compiler, and so its cache. */
function getCompiler(options: OpaOptions): Compiler {
  const key = JSON.stringify([options.opa, options.opaDownload, options.compileTimeout, options.compileCache])
  return getOrInsert(compilers, key, () => new Compiler(new OpaProcess(options)))
}
