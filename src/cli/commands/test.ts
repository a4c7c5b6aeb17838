import { writeFile } from 'node:fs/promises'
import { type Case, toProofCase, toTestCase } from '../../analyze/cases.js'
import type { BuildTools } from '../../compile/build-tools.js'
import type { Bundle } from '../../compile/bundle/bundle.js'
import { compileUpload } from '../../compile/compile-upload.js'
import { listWarnings, runTests } from '../../decide/run-tests.js'
import { InvalidParameterError, UsageError } from '../../lib/errors.js'
import { createProver } from '../../library/verify.js'
import { unpackModel } from '../../policy/packed-model.js'
import { readPaths } from '../../publish/sources/read-paths.js'
import { PathWatcher } from '../../publish/sources/watch-paths.js'
import { resolveSettings } from '../../settings/resolve.js'
import { createBuildTools } from '../../sidecar/build-tools.js'
import { printDiagnostics } from '../diagnostics.js'
import { printFailure } from '../failure.js'
import { type LocalDocument, loadDocument } from '../local.js'
import { printNote, printResult } from '../output.js'
import { formatRegoReport, toRegoCase } from '../rego-test-report.js'
import { runRegoTests } from '../rego-tests.js'
import { formatJunitReport, formatTextReport, listUncovered } from '../test-report.js'
import { paint, type Text } from '../text.js'

type Flags = {
  bundle: string
  /** This is the file to write the report to, or `true` to print the report. */
  junit?: string | true
  verbose?: boolean
  run?: string
  json?: boolean
  watch?: boolean
}

interface Report {
  cases: Case[]
  text: Text
  /** These go into the JSON report, beside the counts. */
  details: object
}

const KEEP_ALIVE_MS = 60_000

export async function run(paths: string[], flags: Flags): Promise<number> {
  if (flags.json && flags.junit === true) throw new UsageError('with --json, --junit needs a file')
  if (flags.watch && paths.includes('-')) throw new UsageError('--watch needs files, and not standard input')
  // Here `--watch` is the command's own flag, and not the setting of the same name.
  const tools = createBuildTools(await resolveSettings({ ...flags, watch: undefined }))
  return flags.watch ? watch(paths, flags, tools) : testOnce(paths, flags, tools)
}

/** Runs the tests again after each change, until a signal ends the process. A file with errors is reported, and watched on. */
async function watch(paths: string[], flags: Flags, tools: BuildTools): Promise<number> {
  const watcher = new PathWatcher(paths)
  const never = new AbortController().signal
  // The watcher's own timers do not keep a process alive.
  setInterval(() => {}, KEEP_ALIVE_MS)
  do {
    await watcher.markAsSeen()
    await testOnce(paths, flags, tools).catch((error) => printFailure(error, paths, flags))
    printNote(paint('gray', `Watching ${paths.join(', ')} for changes. Ctrl-C stops.\n`))
  } while (await watcher.waitForChange(never))
  return 0
}

async function testOnce(paths: string[], flags: Flags, tools: BuildTools): Promise<number> {
  const source = await readPaths(paths)
  const compiled = await compileUpload(flags.bundle, source, tools)
  printDiagnostics(compiled.warnings, paths)
  const isDocument = compiled.content.manifest.metadata?.postern !== undefined
  if (isDocument && flags.run !== undefined) throw new UsageError('--run selects only tests in Rego')
  const { cases, text, details } = isDocument
    ? await testDocument(await loadDocument(source, compiled, tools), paths, tools)
    : await testRego(compiled.content, flags, tools)

  if (typeof flags.junit === 'string') await writeFile(flags.junit, formatJunitReport(cases))
  const ok = cases.every(({ outcome }) => outcome !== 'failed')
  printResult(
    flags,
    { ok, ...details, warnings: compiled.warnings },
    flags.junit === true ? formatJunitReport(cases) : text,
  )
  return ok ? 0 : 1
}

async function testDocument(document: LocalDocument, paths: string[], tools: BuildTools): Promise<Report> {
  const model = await unpackModel(await document.readModel())
  const results = await runTests(document.policy, model.tests)
  printDiagnostics(listWarnings(results), paths)
  const proofs = model.guarantees.length > 0 ? await createProver(tools).prove({ key: 'own', document }) : []
  const tests = results.map(toTestCase)
  const guarantees = proofs.map(toProofCase)
  const findings = { tests, guarantees, uncovered: listUncovered(model, results) }
  return { cases: [...tests, ...guarantees], text: formatTextReport(findings, model), details: findings }
}

async function testRego(content: Bundle, flags: Flags, tools: BuildTools): Promise<Report> {
  const results = await runRegoTests(flags.bundle, content, tools, parsePattern(flags.run))
  if (results.length === 0) throw new InvalidParameterError('there is no `test_` rule to run')
  const tests = results.map(toRegoCase)
  return { cases: tests, text: formatRegoReport(results, flags.verbose === true), details: { tests } }
}

function parsePattern(pattern: string | undefined): RegExp | undefined {
  try {
    return pattern === undefined ? undefined : new RegExp(pattern)
  } catch {
    throw new UsageError('--run must be a regular expression')
  }
}
