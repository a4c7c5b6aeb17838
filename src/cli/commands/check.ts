import type { BuildTools } from '../../compile/build-tools.js'
import { compileUpload, openUpload } from '../../compile/compile-upload.js'
import { type Diagnostic, formatDiagnostic, InvalidPolicyError } from '../../policy/diagnostics.js'
import { readPolicy } from '../../policy/read/document.js'
import { readPaths } from '../../publish/sources/read-paths.js'
import { resolveSettings } from '../../settings/resolve.js'
import { createBuildTools } from '../../sidecar/build-tools.js'
import { requireLoadable } from '../local.js'
import { printResult } from '../output.js'

export async function run(paths: string[], flags: { bundle: string; json?: boolean }): Promise<number> {
  const settings = await resolveSettings(flags)
  const tools = createBuildTools(settings)
  const diagnostics: Diagnostic[] = []
  for (const path of paths) {
    const problems = await findProblems(path, flags.bundle, tools)
    diagnostics.push(...problems)
  }

  const errorCount = diagnostics.filter(({ severity }) => severity === 'error').length
  const warningCount = diagnostics.length - errorCount
  const summary = `${formatCount(errorCount, 'error')}, ${formatCount(warningCount, 'warning')}`
  const lines = [...diagnostics.map(formatDiagnostic), summary]
  printResult(flags, diagnostics, lines.join('\n'))
  return errorCount > 0 ? 1 : 0
}

function formatCount(count: number, noun: string): string {
  return count === 1 ? `1 ${noun}` : `${count} ${noun}s`
}

async function findProblems(path: string, bundle: string, tools: BuildTools): Promise<Diagnostic[]> {
  try {
    const source = await readPaths([path])
    const opened = await openUpload(bundle, source, tools)
    if (!opened.bundle) {
      const { policy, warnings } = await readPolicy(opened.documents, tools.limits)
      // A document needs the compiler only for its tests, and for Rego that its author wrote.
      const needsCompiler = policy.custom !== undefined || policy.tests.length > 0
      if (!needsCompiler) return warnings
    }
    const compiled = await compileUpload(bundle, source, tools)
    await requireLoadable(bundle, compiled, tools)
    return compiled.warnings
  } catch (error) {
    if (error instanceof InvalidPolicyError) return error.diagnostics
    throw error
  }
}
