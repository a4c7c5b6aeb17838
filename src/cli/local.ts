import { Compiler } from '../bundle/compiler.js'
import { OpaProcess } from '../bundle/opa-process.js'
import { limitsOf } from '../limits.js'
import { type Diagnostic, formatDiagnostic } from '../policy/diagnostics.js'
import { JOBS } from '../publish/jobs.js'
import { type Prepared, prepare, type Workshop } from '../publish/prepare.js'
import { readPaths } from '../publish/read-paths.js'
import type { Settings } from '../settings/resolve.js'

/** For a command that compiles on its own, with no sidecar. */
export function localWorkshop(settings: Settings): Workshop {
  const opa = new OpaProcess({ ...settings, onProgress: (line) => console.error(line) })
  return { compiler: new Compiler(opa), jobs: JOBS, limits: limitsOf(settings) }
}

export function printWarnings(warnings: Diagnostic[]): void {
  for (const warning of warnings) console.error(formatDiagnostic(warning))
}

/** Compiles files as one bundle, and prints its warnings. */
export async function prepareFiles(paths: string[], bundle: string, settings: Settings): Promise<Prepared> {
  const prepared = await prepare(bundle, await readPaths(paths), localWorkshop(settings))
  printWarnings(prepared.warnings)
  return prepared
}
