import { Inspector } from '../analyze/explain/inspector.js'
import { type BuildTools, type CompiledUpload, prepare } from '../compile/compile-upload.js'
import { extractDocuments } from '../compile/read-model.js'
import type { CompiledPolicy } from '../decide/compiled-policy.js'
import { loadBundle, loadPolicy } from '../decide/load-policy.js'
import { SnapshotRef } from '../decide/snapshot.js'
import { type Diagnostic, formatDiagnostic } from '../policy/diagnostics.js'
import { assemble } from '../publish/assemble.js'
import { readPaths } from '../publish/sources/read-paths.js'

export function printWarnings(warnings: Diagnostic[]): void {
  for (const warning of warnings) console.error(formatDiagnostic(warning))
}

/** Compiles files as one document, and prints its warnings. Its tests are not run. */
export async function openFiles(
  paths: string[],
  bundle: string,
  tools: BuildTools,
): Promise<{ policy: CompiledPolicy; inspector: Inspector }> {
  const source = await readPaths(paths)
  const { content, warnings } = await prepare(bundle, source, tools)
  printWarnings(warnings)
  const policy = await loadPolicy(content, tools)
  return { policy, inspector: new Inspector(content, policy, () => extractDocuments(source, tools), tools) }
}

/** Throws whatever a sidecar that serves only this bundle would refuse it for. */
export async function checkLoads(bundle: string, prepared: CompiledUpload, tools: BuildTools): Promise<void> {
  const { written, shared } = new SnapshotRef().current
  await assemble(new Map([[bundle, await loadBundle(prepared, tools)]]), written, shared, tools)
}
