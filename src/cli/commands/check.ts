import type { BuildTools } from '../../compile/build-tools.js'
import { DOCUMENT_FILE, isBundleFile } from '../../compile/bundle/bundle.js'
import { openUpload } from '../../compile/compile-upload.js'
import { extractDocuments } from '../../compile/read-model.js'
import { toList } from '../../lib/collections.js'
import { InvalidParameterError, UsageError } from '../../lib/errors.js'
import { compileAndCheck } from '../../library/verify.js'
import { type Diagnostic, InvalidPolicyError } from '../../policy/diagnostics.js'
import { readPolicy } from '../../policy/read/document.js'
import { findFiles, readPaths } from '../../publish/sources/read-paths.js'
import { resolveSettings } from '../../settings/resolve.js'
import { createBuildTools } from '../../sidecar/build-tools.js'
import { showDiagnostics } from '../diagnostics.js'
import { formatCount, printNote, printResult } from '../output.js'
import { joinLines, paint } from '../text.js'

type Flags = { bundle: string; json?: boolean; openapi?: string; basePath?: string }

const CHECKED_APART =
  'Each file was checked as a policy of its own. To check several as one, give their folder, or run `postern test` on them.'

export async function run(paths: string[], flags: Flags): Promise<number> {
  const { openapi, basePath } = flags
  if (openapi === undefined && basePath !== undefined) throw new UsageError('--base-path goes with --openapi')
  if (openapi !== undefined && paths.length > 1) throw new UsageError('--openapi goes with one document or folder')
  const tools = createBuildTools(await resolveSettings(flags))
  const diagnostics = await checkPaths(paths, flags.bundle, tools)
  if (openapi !== undefined) diagnostics.push(...(await checkAgainstApi(paths, { openapi, basePath }, tools)))

  const errorCount = diagnostics.filter(isError).length
  const warningCount = diagnostics.length - errorCount
  const summary = `${formatCount(errorCount, 'error')}, ${formatCount(warningCount, 'warning')}`
  const lines = [
    ...showDiagnostics(diagnostics, [...paths, ...toList(openapi)]),
    paint(errorCount > 0 ? 'red' : 'green', summary),
  ]
  printResult(flags, diagnostics, joinLines(lines))
  if (paths.filter((path) => DOCUMENT_FILE.test(path)).length > 1) printNote(CHECKED_APART)
  return errorCount > 0 ? 1 : 0
}

/** A document that cannot be read has no routes to compare, and its own errors are reported already. */
async function checkAgainstApi(
  paths: string[],
  { openapi, basePath }: { openapi: string; basePath?: string },
  tools: BuildTools,
): Promise<Diagnostic[]> {
  const { readOperations } = await import('../../openapi/operations.js')
  const { compareRoutes } = await import('../../openapi/compare.js')
  if (paths[0] === '-') throw new UsageError('with --openapi, the document cannot come from standard input')
  const api = await readOperations(openapi, tools.limits, basePath).catch(keepInvalid)
  if (api instanceof InvalidPolicyError) return api.diagnostics
  const documents = await extractDocuments(await readPaths(paths), tools)
  const read = await readPolicy(documents, tools.limits).catch(keepInvalid)
  if (read instanceof InvalidPolicyError) return []
  return [...api.warnings, ...(await compareRoutes(read.policy.routes, api.operations))]
}

function keepInvalid(error: unknown): InvalidPolicyError {
  if (error instanceof InvalidPolicyError) return error
  throw error
}

/** Each document and each archive stands alone. Loose Rego may call the Rego at another path, so it is checked as one. */
async function checkPaths(paths: string[], bundle: string, tools: BuildTools): Promise<Diagnostic[]> {
  const regoPaths: string[] = []
  const diagnostics: Diagnostic[] = []
  for (const path of paths) {
    if (paths.length > 1 && (await holdsLooseFiles(path))) regoPaths.push(path)
    else diagnostics.push(...(await findProblems([path], bundle, tools)))
  }
  if (regoPaths.length === 0) return diagnostics

  const together = await findProblems(regoPaths, bundle, tools).catch(toConflict)
  if (regoPaths.length === 1 || !together.some(isError)) return [...diagnostics, ...together]
  // Paths that each pass alone may be alternatives, which are never served together.
  for (const path of regoPaths) {
    const alone = await findProblems([path], bundle, tools)
    if (alone.some(isError)) return [...diagnostics, ...together]
  }
  return [...diagnostics, ...together.map(toWarningOfConflict)]
}

async function holdsLooseFiles(path: string): Promise<boolean> {
  // Whatever keeps a path from being listed is reported when it is read.
  const found = await findFiles([path], {}).catch(() => [])
  const names = found.map(({ name }) => name)
  return names.some(isBundleFile) && !names.includes('.manifest')
}

function isError({ severity }: Diagnostic): boolean {
  return severity === 'error'
}

/** Some refusals, such as that of two values for one key of the data, have no line. */
function toConflict(error: unknown): Diagnostic[] {
  if (!(error instanceof InvalidParameterError)) throw error
  return [{ severity: 'error', code: 'conflict', message: error.message, file: 'data', line: 1, column: 1 }]
}

function toWarningOfConflict(diagnostic: Diagnostic): Diagnostic {
  if (!isError(diagnostic)) return diagnostic
  return { ...diagnostic, severity: 'warning', help: 'each path passes alone, but they cannot be served together' }
}

async function findProblems(paths: string[], bundle: string, tools: BuildTools): Promise<Diagnostic[]> {
  try {
    const source = await readPaths(paths)
    const opened = await openUpload(bundle, source, tools)
    if (!opened.bundle) {
      const { policy, warnings } = await readPolicy(opened.documents, tools.limits)
      // A document needs the compiler only for its tests and guarantees, and for Rego that its author wrote.
      const needsCompiler = policy.custom !== undefined || policy.tests.length > 0 || policy.guarantees.length > 0
      if (!needsCompiler) return [...(opened.warnings ?? []), ...warnings]
    }
    const { warnings } = await compileAndCheck(bundle, source, tools)
    return warnings
  } catch (error) {
    if (error instanceof InvalidPolicyError) return error.diagnostics
    throw error
  }
}
