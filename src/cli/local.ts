import type { Bundle } from '../bundle/bundle.js'
import { type Diagnostic, formatDiagnostic } from '../policy/diagnostics.js'
import { assemble } from '../publish/assemble.js'
import { Catalog } from '../publish/catalog.js'
import { loadBundle } from '../publish/load-policy.js'
import { type Prepared, prepare, type Workshop } from '../publish/prepare.js'
import { readPaths } from '../publish/read-paths.js'

export function printWarnings(warnings: Diagnostic[]): void {
  for (const warning of warnings) console.error(formatDiagnostic(warning))
}

/** Compiles files as one bundle, and prints its warnings. */
export async function prepareFiles(paths: string[], bundle: string, workshop: Workshop): Promise<Prepared> {
  const prepared = await prepare(bundle, await readPaths(paths), workshop)
  printWarnings(prepared.warnings)
  return prepared
}

/** Throws whatever a sidecar that serves only this bundle would refuse it for. */
export async function checkLoads(bundle: string, content: Bundle, workshop: Workshop): Promise<void> {
  const { written, shared } = new Catalog().current
  await assemble(new Map([[bundle, await loadBundle(content, workshop)]]), written, shared, workshop)
}
