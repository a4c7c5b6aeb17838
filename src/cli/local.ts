import type { Compiled } from '../analyze/search/input.js'
import type { BuildTools } from '../compile/build-tools.js'
import { type CompiledUpload, compileUpload } from '../compile/compile-upload.js'
import { deferModel } from '../compile/read-model.js'
import type { CompiledPolicy } from '../decide/compiled-policy.js'
import { loadPolicy } from '../decide/load-policy.js'
import type { SourceFile } from '../policy/source/parse.js'
import { readPaths } from '../publish/sources/read-paths.js'
import { printDiagnostics } from './diagnostics.js'

/** A document that a command has compiled from files. */
export interface LocalDocument extends Compiled {
  policy: CompiledPolicy
}

/** Compiles files as one document, and prints its warnings. Its tests are not run. */
export async function compileFiles(paths: string[], bundle: string, tools: BuildTools): Promise<LocalDocument> {
  const source = await readPaths(paths)
  const compiled = await compileUpload(bundle, source, tools)
  printDiagnostics(compiled.warnings, paths)
  return loadDocument(source, compiled, tools)
}

export async function loadDocument(
  source: SourceFile,
  compiled: CompiledUpload,
  tools: BuildTools,
): Promise<LocalDocument> {
  const { content } = compiled
  return { content, policy: await loadPolicy(content, tools), readModel: deferModel(source, compiled, tools) }
}
