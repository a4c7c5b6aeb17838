import type { UploadLimits } from '../lib/limits.js'
import { type Diagnostic, InvalidPolicyError, type Position, Problems, quote } from '../policy/diagnostics.js'
import { parseMatch } from '../policy/route-pattern.js'
import type { Entry, Node } from '../policy/source/tree.js'
import { SpellingError } from '../policy/template.js'
import { ApiFiles } from './files.js'
import { type RoutePath, toRoutePath } from './paths.js'
import { readBasePaths, toBasePath } from './servers.js'

export interface Operation {
  /** The method is in upper case. */
  method: string
  /** This is the path as the file has it, without a base path. */
  template: string
  /** There is one path for each base path of the operation's servers. */
  paths: RoutePath[]
  id?: string
  summary?: string
  /** Whether the file says that the operation needs no credentials. Saying nothing is not enough. */
  isOpen: boolean
  at: Position
}

/** What an operation takes from the levels above it, unless it has its own. */
interface Inherited {
  basePaths: string[]
  isOpen: boolean
}

interface Reader {
  files: ApiFiles
  problems: Problems
  /** With this, `servers` is not read. */
  basePath?: string
}

const METHODS = ['get', 'put', 'post', 'delete', 'options', 'head', 'patch', 'trace', 'query']
const OTHER_KEYS_OF_A_PATH = ['summary', 'description', 'servers', 'parameters', 'additionalOperations']
const VERSION_3 = /^3\.\d/

/** The OpenAPI file cannot be used. */
class InvalidApiError extends InvalidPolicyError {
  constructor(diagnostics: Diagnostic[]) {
    super(diagnostics)
    this.message = this.message.replace('the policy', 'the OpenAPI file')
  }
}

/** Reads the operations of an OpenAPI 3 file in YAML or JSON. Throws with every problem that keeps it from being understood. */
export async function readOperations(
  path: string,
  limits: UploadLimits,
  basePath?: string,
): Promise<{ operations: Operation[]; warnings: Diagnostic[] }> {
  const problems = new Problems()
  const reader = { files: new ApiFiles(limits, problems), problems, basePath }
  const root = await reader.files.read(path)
  const operations = root && isVersion3(root, problems) ? await readPaths(root, reader) : []
  if (!problems.hasErrors && operations.length === 0) {
    problems.error({ file: path, line: 1, column: 1 }, 'bad_openapi', 'the file has no operation under `paths`')
  }
  if (problems.hasErrors) throw new InvalidApiError(problems.list())
  return { operations, warnings: problems.list() }
}

function isVersion3(root: Node, problems: Problems): boolean {
  if (VERSION_3.test(root.get('openapi')?.text ?? '')) return true
  const swagger = root.get('swagger')
  if (swagger) problems.error(swagger.at, 'bad_openapi', 'the file is Swagger 2', 'convert it to OpenAPI 3')
  else problems.error(root.at, 'bad_openapi', 'the file is not OpenAPI 3: it has no version such as `openapi: 3.1.0`')
  return false
}

async function readPaths(root: Node, reader: Reader): Promise<Operation[]> {
  const { files, problems } = reader
  const inherited = inherit(root, { basePaths: [toBasePath(reader.basePath ?? '')], isOpen: false }, reader)
  const given = root.get('paths')
  const paths = given && (await files.resolveMap(given, '`paths`'))
  const operations: Operation[] = []
  for (const [template, { key, value }] of paths?.entries ?? []) {
    if (template.startsWith('x-') || value.content === null) continue
    if (!template.startsWith('/')) {
      problems.error(key.at, 'bad_openapi', `the path ${quote(template)} does not start with a slash`)
      continue
    }
    const item = await files.resolveMap(value, 'a path')
    if (item) operations.push(...(await readPathItem(template, item, inherited, reader)))
  }
  return operations
}

async function readPathItem(template: string, item: Node, ofRoot: Inherited, reader: Reader): Promise<Operation[]> {
  const { files, problems } = reader
  const ofPath = { ...ofRoot, basePaths: inheritBasePaths(item, ofRoot, reader) }
  const operations: Operation[] = []
  for (const [name, { key, value }] of listOperationEntries(item, problems)) {
    const node = await files.resolveMap(value, 'an operation')
    if (!node) continue
    const method = name.toUpperCase()
    const { basePaths, isOpen } = inherit(node, ofPath, reader)
    const paths = convertPaths(
      method,
      basePaths.map((basePath) => basePath + template),
      key.at,
      problems,
    )
    const about = { id: node.get('operationId')?.text, summary: node.get('summary')?.text, at: key.at }
    if (paths.length > 0) operations.push({ method, template, paths, isOpen, ...about })
  }
  return operations
}

/** A key that OpenAPI does not have here may be a guard that its author believes in, such as `security`. So it is an error. */
function listOperationEntries(item: Node, problems: Problems): [method: string, entry: Entry][] {
  const entries = [...(item.entries ?? [])]
  for (const [name, { key }] of entries) {
    if (METHODS.includes(name) || OTHER_KEYS_OF_A_PATH.includes(name) || name.startsWith('x-')) continue
    const help = name === 'security' ? 'put it on each operation' : 'a method is written in lower case'
    problems.error(key.at, 'bad_openapi', `a path has no key ${quote(name)}`, help)
  }
  return [...entries.filter(([name]) => METHODS.includes(name)), ...(item.get('additionalOperations')?.entries ?? [])]
}

function inherit(node: Node, above: Inherited, reader: Reader): Inherited {
  const security = node.get('security')
  const isOpen = security ? needsNoCredentials(security, reader.problems) : above.isOpen
  return { basePaths: inheritBasePaths(node, above, reader), isOpen }
}

function inheritBasePaths(node: Node, above: Inherited, { basePath, problems }: Reader): string[] {
  if (basePath !== undefined) return above.basePaths
  return readBasePaths(node.get('servers'), problems) ?? above.basePaths
}

/** `security` lists alternatives. An empty list asks for nothing, and so does an empty alternative. */
function needsNoCredentials({ content, at }: Node, problems: Problems): boolean {
  if (Array.isArray(content) && content.every(({ entries }) => entries)) {
    return content.length === 0 || content.some(({ entries }) => entries?.size === 0)
  }
  problems.error(
    at,
    'bad_openapi',
    '`security` must be a list of maps',
    'write `security: []` for an operation that is open',
  )
  return false
}

function convertPaths(method: string, templates: string[], at: Position, problems: Problems): RoutePath[] {
  return templates.flatMap((template) => {
    try {
      if (parseMatch(`${method} /`).methods?.length !== 1)
        throw new SpellingError('bad_route', 'it names no one method')
      return toRoutePath(template)
    } catch (error) {
      if (!(error instanceof SpellingError)) throw error
      problems.warn(
        at,
        'unroutable_operation',
        `no route can cover ${quote(`${method} ${template}`)}: ${error.message}`,
      )
      return []
    }
  })
}
