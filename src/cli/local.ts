import type { BuildTools } from '../compile/build-tools.js'
import type { Bundle } from '../compile/bundle/bundle.js'
import { type CompiledUpload, compileUpload } from '../compile/compile-upload.js'
import { readModel } from '../compile/read-model.js'
import type { CompiledPolicy } from '../decide/compiled-policy.js'
import { loadBundle, loadPolicy } from '../decide/load-policy.js'
import { EMPTY_SNAPSHOT } from '../decide/snapshot.js'
import type { Diagnostic } from '../policy/diagnostics.js'
import type { Policy } from '../policy/model.js'
import { unpackModel } from '../policy/packed-model.js'
import { assemble } from '../publish/assemble.js'
import { requirePassingTests } from '../publish/gates.js'
import { readPaths } from '../publish/sources/read-paths.js'
import { printWarnings } from './output.js'

/** A document that a command has compiled from files. */
export interface LocalDocument {
  content: Bundle
  policy: CompiledPolicy
  readModel(): Promise<Policy>
}

/** Compiles files as one document, and prints its warnings. Its tests are not run. */
export async function compileFiles(paths: string[], bundle: string, tools: BuildTools): Promise<LocalDocument> {
  const source = await readPaths(paths)
  const { content, warnings } = await compileUpload(bundle, source, tools)
  printWarnings(warnings)
  const policy = await loadPolicy(content, tools)
  return { content, policy, readModel: async () => unpackModel(await readModel(source, tools)) }
}

/** Throws the error with which a sidecar would refuse this bundle, if it served no other. Gives its warnings. */
export async function requireLoadable(
  bundle: string,
  compiled: CompiledUpload,
  tools: BuildTools,
): Promise<Diagnostic[]> {
  const loaded = await loadBundle(compiled.content, tools)
  const { warnings } = await requirePassingTests(loaded, compiled)
  const bundles = new Map([[bundle, loaded]])
  await assemble(bundles, EMPTY_SNAPSHOT.apiWrites, EMPTY_SNAPSHOT.plainRego, tools)
  return warnings
}
