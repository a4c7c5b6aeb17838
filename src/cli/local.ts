import { Inspector } from '../analyze/explain/inspector.js'
import { type Prepared, prepare, type Workshop } from '../compile/compile-upload.js'
import { documentsOf } from '../compile/read-model.js'
import type { CompiledPolicy } from '../decide/compiled-policy.js'
import { loadBundle, loadPolicy } from '../decide/load-policy.js'
import { Catalog } from '../decide/snapshot.js'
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
  workshop: Workshop,
): Promise<{ policy: CompiledPolicy; inspector: Inspector }> {
  const source = await readPaths(paths)
  const { content, warnings } = await prepare(bundle, source, workshop)
  printWarnings(warnings)
  const policy = await loadPolicy(content, workshop)
  return { policy, inspector: new Inspector(content, policy, () => documentsOf(source, workshop), workshop) }
}

/** Throws whatever a sidecar that serves only this bundle would refuse it for. */
export async function checkLoads(bundle: string, prepared: Prepared, workshop: Workshop): Promise<void> {
  const { written, shared } = new Catalog().current
  await assemble(new Map([[bundle, await loadBundle(prepared, workshop)]]), written, shared, workshop)
}
