import { existsSync, lstatSync, statSync } from 'node:fs'
import { mkdir, readdir, readFile, writeFile } from 'node:fs/promises'
import { basename, dirname, join, relative, resolve, sep } from 'node:path'
import { fileURLToPath } from 'node:url'
import { UsageError } from '../../lib/errors.js'
import { DEFAULT_LIMITS } from '../../lib/limits.js'
import { resolvePackagePath } from '../../lib/package-files.js'
import { readOperations } from '../../openapi/operations.js'
import { planRoutes } from '../../openapi/plan-routes.js'
import { writePolicy } from '../../openapi/write-policy.js'
import type { Diagnostic } from '../../policy/diagnostics.js'
import { readPolicy } from '../../policy/read/document.js'
import { printDiagnostics } from '../diagnostics.js'
import { formatCount, printResult } from '../output.js'
import { joinLines, paint, type Text } from '../text.js'

type Flags = { output: string; openapi?: string; basePath?: string; proxy?: string; force?: boolean; json?: boolean }

interface NewPolicy {
  text: string
  warnings: Diagnostic[]
  /** These count the routes that were made from an API. */
  routes?: { open: number; closed: number }
}

const POLICY_FILE = 'policy.yaml'
const EXAMPLE = 'examples/starter/policy.yaml'
const SCHEMA_IN_A_PROJECT = 'node_modules/postern/dist/policy.schema.json'
const SERVED_SCHEMA = 'http://127.0.0.1:8181/policy.schema.json'
const PLAIN_IN_A_SHELL = /^[\w./-]+$/

export async function run(flags: Flags): Promise<undefined> {
  if (flags.openapi === undefined && flags.basePath !== undefined)
    throw new UsageError('--base-path goes with --openapi')
  const path = choosePolicyPath(flags.output)
  // Whoever has a policy, and now asks for a proxy's config, keeps that policy.
  const keepsPolicy = flags.proxy !== undefined && flags.openapi === undefined && existsSync(path)
  const files = new Map<string, string>()
  const { text, warnings, routes } =
    flags.openapi === undefined ? await readExample() : await convertApi(flags.openapi, flags)
  // Reading the document throws if it is not a valid policy, before anything has been written.
  await readPolicy([{ name: path, bytes: Buffer.from(text) }])
  if (!keepsPolicy) files.set(path, `# yaml-language-server: $schema=${locateSchema(dirname(path))}\n${text}`)
  if (flags.proxy) await addProxyConfig(files, flags.proxy, dirname(path))

  await writeFiles(files, flags)
  printDiagnostics(warnings, flags.openapi === undefined ? [] : [flags.openapi])
  const report = { files: [...files.keys()], routes, warnings }
  printResult(flags, report, describeResult(report, path, flags))
}

function choosePolicyPath(output: string): string {
  const isFolder = output.endsWith('/') || statSync(output, { throwIfNoEntry: false })?.isDirectory()
  return isFolder ? join(output, POLICY_FILE) : output
}

async function readExample(): Promise<NewPolicy> {
  return { text: await readFile(resolvePackagePath(EXAMPLE), 'utf8'), warnings: [] }
}

async function convertApi(file: string, { basePath }: Flags): Promise<NewPolicy> {
  const api = await readOperations(file, DEFAULT_LIMITS, basePath)
  const { routes, warnings } = planRoutes(api.operations)
  const closed = routes.filter(({ question }) => question).length
  return {
    text: writePolicy(routes, basename(file)),
    warnings: [...api.warnings, ...warnings],
    routes: { open: routes.length - closed, closed },
  }
}

/** A project that has Postern as a dependency has the schema in a file. Any other asks a sidecar for it. */
function locateSchema(folder: string): string {
  for (let above = resolve(folder); ; above = dirname(above)) {
    const schema = join(above, SCHEMA_IN_A_PROJECT)
    if (existsSync(schema)) return relative(folder, schema).replaceAll(sep, '/')
    if (above === dirname(above)) return SERVED_SCHEMA
  }
}

/** These are the files that the tests run with each real proxy. */
async function addProxyConfig(files: Map<string, string>, proxy: string, folder: string): Promise<void> {
  const shipped = fileURLToPath(resolvePackagePath(`deploy/${proxy}`))
  for (const name of await readdir(shipped)) {
    files.set(join(folder, proxy, name), await readFile(join(shipped, name), 'utf8'))
  }
}

/** Writes all of the files, or none if one would replace another. */
async function writeFiles(files: Map<string, string>, { force, openapi }: Flags): Promise<void> {
  const existing = [...files.keys()].filter((path) => lstatSync(path, { throwIfNoEntry: false }))
  if (openapi !== undefined && existing.some((path) => resolve(path) === resolve(openapi))) {
    throw new UsageError(`${openapi} is the OpenAPI file; give -o another path`)
  }
  if (existing.length > 0 && !force) {
    throw new UsageError(
      `nothing was written, since this would replace ${existing.join(', ')}; give -o another path, or --force`,
    )
  }
  for (const [path, text] of files) {
    await mkdir(dirname(path), { recursive: true })
    await writeFile(path, text)
  }
}

function describeResult(
  { files, routes }: { files: string[] } & Pick<NewPolicy, 'routes'>,
  path: string,
  { proxy }: Flags,
): Text {
  const argument = PLAIN_IN_A_SHELL.test(path) ? path : `'${path.replaceAll("'", `'\\''`)}'`
  const lines: Text[] = files.map((file) => [paint('green', 'wrote'), ` ${file}`])
  if (routes) {
    const total = formatCount(routes.open + routes.closed, 'route')
    lines.push(
      `Of its ${total}, ${routes.open} can be called by anyone, and ${routes.closed} by no one until you add roles.`,
    )
  }
  lines.push(
    '',
    'Next, test it and serve it:',
    `  postern test ${argument}`,
    `  postern serve ${argument} --dev --watch`,
  )
  if (proxy) lines.push(`The proxy listens on 127.0.0.1:8000, and forwards to your service on 127.0.0.1:8080.`)
  else lines.push("To add a proxy's config:", `  postern init -o ${argument} --proxy traefik`)
  return joinLines(lines)
}
