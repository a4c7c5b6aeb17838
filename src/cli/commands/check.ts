import type { BuildTools } from '../../compile/build-tools.js'
import { compileUpload, openUpload } from '../../compile/compile-upload.js'
import { type Diagnostic, formatDiagnostic, InvalidPolicyError } from '../../policy/diagnostics.js'
import { readPolicy } from '../../policy/read/document.js'
import { readPaths } from '../../publish/sources/read-paths.js'
import { resolveSettings } from '../../settings/resolve.js'
import { createBuildTools } from '../../sidecar/build-tools.js'
import { checkLoads } from '../local.js'

export async function run(paths: string[], flags: { bundle: string; json?: boolean }): Promise<number> {
  const tools = createBuildTools(await resolveSettings(flags))
  const diagnostics: Diagnostic[] = []
  for (const path of paths) diagnostics.push(...(await problemsOf(path, flags.bundle, tools)))
  const errors = diagnostics.filter(({ severity }) => severity === 'error').length
  const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`
  const summary = `${counted(errors, 'error')}, ${counted(diagnostics.length - errors, 'warning')}`
  console.log(
    flags.json ? JSON.stringify(diagnostics, null, 2) : [...diagnostics.map(formatDiagnostic), summary].join('\n'),
  )
  return errors > 0 ? 1 : 0
}

/** The compiler is needed only for tests, and for Rego that the author wrote. */
async function problemsOf(path: string, bundle: string, tools: BuildTools): Promise<Diagnostic[]> {
  try {
    const source = await readPaths([path])
    const opened = await openUpload(bundle, source, tools)
    const model = opened.bundle ? undefined : await readPolicy(opened.documents, tools.limits)
    if (model && !model.policy.custom && model.policy.tests.length === 0) return model.warnings
    const compiled = await compileUpload(bundle, source, tools)
    await checkLoads(bundle, compiled, tools)
    return compiled.warnings
  } catch (error) {
    if (error instanceof InvalidPolicyError) return error.diagnostics
    throw error
  }
}
