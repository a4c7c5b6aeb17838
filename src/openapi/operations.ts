import type { UploadLimits } from '../lib/limits.js'
import { type Diagnostic, InvalidPolicyError, type Position, Problems, quote } from '../policy/diagnostics.js'
import { parseMatch } from '../policy/route-pattern.js'
import type { Entry, Node } from '../policy/source/tree.js'
import { suggest } from '../policy/suggest.js'
import { SpellingError } from '../policy/template.js'
import { ApiFiles } from './files.js'
import { type RoutePath, toRoutePath, UnclearPathError } from './paths.js'
import { readServers, type Servers, toBasePath } from './servers.js'

/** Says whether the file calls an operation open, asks for credentials, or says nothing. */
type Security = 'open' | 'secured' | 'unstated'

export interface Operation {
  /** The method is in upper case. */
  method: string
  /** This is the path as the file has it, without a base path. */
  template: string
  /** There is one path for each base path of the operation's servers. */
  paths: RoutePath[]
  id?: string
  summary?: string
  security: Security
  /** Whether its servers are on other hosts than the rest of the API. A route with no host takes its path on all of them. */
  hasOwnHost: boolean
  at: Position
}

/** What an operation takes from the levels above it, unless it has its own. */
interface Inherited {
  servers: Servers
  security: Security
}

interface Reader {
  files: ApiFiles
  problems: Problems
  /** This replaces the paths of all `servers`. */
  basePath?: string
}

const METHODS = ['get', 'put', 'post', 'delete', 'options', 'head', 'patch', 'trace', 'query']
/** Amazon's API Gateway has this key for an operation that takes every method which the path does not name. */
const ANY_METHOD = 'x-amazon-apigateway-any-method'
const METHODS_OF_ANY = ['get', 'post', 'put', 'patch', 'delete', 'options']
const OTHER_KEYS_OF_A_PATH = ['summary', 'description', 'servers', 'parameters', 'additionalOperations']
const KEYS_OF_AN_OPERATION =
  `tags summary description externalDocs operationId parameters requestBody responses callbacks
  deprecated security servers`.split(/\s+/)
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
  const inherited = inherit(root, { servers: { basePaths: [''], hosts: [] }, security: 'unstated' }, reader)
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
  const ofPath = { ...ofRoot, servers: inheritServers(item, ofRoot, reader) }
  const operations: Operation[] = []
  for (const [name, { key, value }] of listOperationEntries(item, problems)) {
    const node = await files.resolveMap(value, 'an operation')
    if (!node) continue
    const { servers, security } = inherit(node, ofPath, reader)
    if (security === 'open' && !node.has('security')) refuseUnknownKeys(node, problems)
    const about = { method: name.toUpperCase(), template, at: key.at }
    const paths = convertPaths(about, servers.basePaths, problems)
    const hasOwnHost = isOnOtherHosts(servers.hosts, ofRoot.servers.hosts)
    const texts = { id: node.get('operationId')?.text, summary: node.get('summary')?.text }
    if (paths.length > 0) operations.push({ ...about, ...texts, paths, security, hasOwnHost })
  }
  return operations
}

/** This operation is open because it has no `security` of its own, so a misspelled one must not go unnoticed. */
function refuseUnknownKeys({ entries }: Node, problems: Problems): void {
  for (const [name, { key }] of entries ?? []) {
    if (KEYS_OF_AN_OPERATION.includes(name) || name.startsWith('x-')) continue
    problems.error(key.at, 'bad_openapi', `an operation has no key ${quote(name)}`, suggest(name, KEYS_OF_AN_OPERATION))
  }
}

/** A key that OpenAPI does not have here may be a guard that its author believes in, such as `security`. So it is an error. */
function listOperationEntries(item: Node, problems: Problems): [method: string, entry: Entry][] {
  const entries = [...(item.entries ?? [])]
  for (const [name, { key }] of entries) {
    if (METHODS.includes(name) || OTHER_KEYS_OF_A_PATH.includes(name) || name.startsWith('x-')) continue
    const help = name === 'security' ? 'put it on each operation' : 'a method is written in lower case'
    problems.error(key.at, 'bad_openapi', `a path has no key ${quote(name)}`, help)
  }
  const ofAnyMethod = item.entries?.get(ANY_METHOD)
  const otherMethods = METHODS_OF_ANY.filter((method) => !item.has(method))
  return [
    ...entries.filter(([name]) => METHODS.includes(name)),
    ...(item.get('additionalOperations')?.entries ?? []),
    ...(ofAnyMethod ? otherMethods.map((method): [string, Entry] => [method, ofAnyMethod]) : []),
  ]
}

function inherit(node: Node, above: Inherited, reader: Reader): Inherited {
  const security = node.get('security')
  return {
    servers: inheritServers(node, above, reader),
    security: security ? readSecurity(security, reader.problems) : above.security,
  }
}

function inheritServers(node: Node, above: Inherited, { basePath, problems }: Reader): Servers {
  // With a base path given, a server whose own cannot be worked out is no problem.
  const servers = readServers(node.get('servers'), basePath === undefined ? problems : new Problems()) ?? above.servers
  return basePath === undefined ? servers : { ...servers, basePaths: [toBasePath(basePath)] }
}

/** `security` lists alternatives. An empty list asks for nothing, and so does an empty alternative. */
function readSecurity({ content, at }: Node, problems: Problems): Security {
  if (Array.isArray(content) && content.every(({ entries }) => entries)) {
    return content.length === 0 || content.some(({ entries }) => entries?.size === 0) ? 'open' : 'secured'
  }
  problems.error(
    at,
    'bad_openapi',
    '`security` must be a list of maps',
    'write `security: []` for an operation that is open',
  )
  return 'secured'
}

function convertPaths(
  { method, template, at }: Pick<Operation, 'method' | 'template' | 'at'>,
  basePaths: string[],
  problems: Problems,
): RoutePath[] {
  return basePaths.flatMap((basePath) => {
    try {
      if (parseMatch(`${method} /`).methods?.length !== 1)
        throw new SpellingError('bad_route', 'it names no one method')
      return toRoutePath(basePath, template)
    } catch (error) {
      if (!(error instanceof SpellingError || error instanceof UnclearPathError)) throw error
      const message = `no route can cover ${quote(`${method} ${basePath}${template}`)}: ${error.message}`
      if (error instanceof UnclearPathError) problems.error(at, 'bad_openapi', message)
      else problems.warn(at, 'unroutable_operation', message)
      return []
    }
  })
}

/** Tells whether the API has a host on which an operation is not. A file that names no host may be served on any. */
function isOnOtherHosts(own: string[], ofApi: string[]): boolean {
  if (own.length === 0) return false
  return ofApi.length === 0 || ofApi.some((host) => !own.includes(host))
}
