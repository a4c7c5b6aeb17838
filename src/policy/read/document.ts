import { DEFAULT_LIMITS, type UploadLimits } from '../../lib/limits.js'
import { type Diagnostic, InvalidPolicyError, Problems, quote } from '../diagnostics.js'
import { loadExpressionLibraries } from '../expression/libraries.js'
import type { Policy } from '../model.js'
import { documentSchema } from '../schema.js'
import { parseSource, type SourceFile } from '../source/parse.js'
import type { Node } from '../source/tree.js'
import { warnAboutActions } from '../warn/actions.js'
import { warnAboutCoveredPermissions } from '../warn/covered-permissions.js'
import { warnAboutDenyRules } from '../warn/deny-rules.js'
import { warnAboutIdleRules } from '../warn/idle-rules.js'
import { warnAboutInputPaths } from '../warn/input-paths.js'
import { warnAboutOpenRoutes } from '../warn/open-routes.js'
import { warnAboutRouteParams } from '../warn/route-params.js'
import { warnAboutSpellings } from '../warn/spellings.js'
import { Aliases } from './aliases.js'
import type { Context } from './context.js'
import { readCustomRego } from './custom-rego.js'
import { readDenyRules, readGuarantees } from './deny-rules.js'
import { Expressions } from './expressions.js'
import { readFields, readList } from './fields.js'
import { readProjectRoles, readRights } from './rights.js'
import { readRoles } from './roles.js'
import { createDefaultRoute, readRoutes } from './routes.js'
import { checkRowCount } from './row-count.js'
import { readTest } from './tests.js'
import { readTypePolicy } from './type-policies.js'
import { DeclaredTypes } from './types.js'

/** STELAR's documents have these sections. Postern accepts them with a warning, and does nothing with them. */
const SKIPPED_SECTIONS = [
  { key: 'resources', warning: 'the buckets under `resources` are not provisioned' },
  { key: 'catalogue', warning: 'the entities under `catalogue` are not provisioned' },
]

/** Reads one document, or the documents of a folder as one. Throws `InvalidPolicyError` with every problem. */
export async function readPolicy(
  files: SourceFile[],
  limits: UploadLimits = DEFAULT_LIMITS,
): Promise<{ policy: Policy; warnings: Diagnostic[] }> {
  const problems = new Problems()
  const parsed = await Promise.all(files.map((file) => parseSource(file, limits, problems)))
  const documents = parsed.filter((document) => document !== undefined)
  const [first] = documents
  if (!first || documents.length < files.length) throw new InvalidPolicyError(problems.list())
  for (const document of documents) checkSections(document, problems)

  const { custom, ruleNames } = readCustomRego(collectSections(documents, 'rego'), problems)
  const aliases = new Aliases(collectSections(documents, 'actions'), problems)
  const roleNames = collectNames(documents, 'roles')
  const rightNames = collectNames(documents, 'rights')
  if (hasExpressions(documents)) await loadExpressionLibraries()
  const types = new DeclaredTypes(collectSections(documents, 'types'), aliases, problems)
  const expressions = new Expressions(collectSections(documents, 'conditions'), types, aliases, problems)
  const context: Context = { problems, aliases, types, expressions, roleNames, rightNames, ruleNames }
  const hasRoutes = documents.some((document) => document.has('routes'))
  const policy: Policy = {
    roles: readRoles(collectItems(documents, 'roles'), context),
    typePolicies: collectItems(documents, 'policies').map((node, index) => readTypePolicy(node, index, context)),
    routes: hasRoutes ? readRoutes(collectItems(documents, 'routes'), context) : [createDefaultRoute(first.at)],
    rights: readRights(collectItems(documents, 'rights'), context),
    projectRoles: readProjectRoles(collectItems(documents, 'project_roles'), context),
    denyRules: readDenyRules(collectItems(documents, 'deny'), context),
    guarantees: readGuarantees(collectItems(documents, 'guarantees'), context),
    types: types.list(),
    aliases: aliases.list(),
    tests: collectItems(documents, 'tests').map((node, index) => readTest(node, index, problems)),
  }
  if (custom) policy.custom = custom
  const unusedConditions = expressions.checkUnused()
  checkRowCount(policy, limits, context)

  // Warnings about a half-read policy would mostly be echoes of its errors.
  if (problems.hasErrors) throw new InvalidPolicyError(problems.list())
  for (const document of documents) warnAboutSpellings(document, problems)
  warnAboutActions(policy, aliases, hasRoutes, problems)
  for (const { text = '', at } of unusedConditions) {
    problems.warn(at, 'unused_condition', `nothing uses the condition ${quote(text)}`)
  }
  warnAboutCoveredPermissions(policy, problems)
  warnAboutDenyRules(policy, problems)
  warnAboutIdleRules(policy, problems)
  if (hasRoutes) warnAboutRouteParams(policy, problems)
  if (custom) warnAboutInputPaths(custom, problems)
  warnAboutOpenRoutes(policy.routes, problems)
  return { policy, warnings: problems.list() }
}

/** Collects a section from each document that has it. */
function collectSections(documents: Node[], section: string): Node[] {
  return documents.flatMap((document) => document.get(section) ?? [])
}

/** Collects the items of a section that is a list, from all documents. */
function collectItems(documents: Node[], section: string): Node[] {
  return documents.flatMap((document) => readList(document, section))
}

/** Collects the names that a section declares before its items are read, so that one may refer to a later one. */
function collectNames(documents: Node[], section: string): Set<string> {
  const names = collectItems(documents, section).map((item) => item.get('name')?.text)
  return new Set(names.filter((name) => name !== undefined))
}

function hasExpressions(documents: Node[]): boolean {
  if (documents.some((document) => ['conditions', 'deny', 'guarantees'].some((key) => document.has(key)))) return true
  const permissions = collectItems(documents, 'roles').flatMap((role) => readList(role, 'permissions'))
  const holders = [permissions, collectItems(documents, 'policies'), collectItems(documents, 'routes')]
  return holders.some((items) => items.some((item) => item.has('if')))
}

function checkSections(document: Node, problems: Problems): void {
  // An editor that truncates a file before writing it must not wipe the policy of a sidecar that watches it.
  if (document.content === null || document.entries?.size === 0) {
    problems.error(document.at, 'empty_document', 'the document is empty', 'to deny everything, write `roles: []`')
    return
  }
  const apiKey = document.entries?.get('openapi')?.key
  if (apiKey && document.has('paths')) {
    const help = 'give it to `postern init` or `postern check` after --openapi'
    problems.error(apiKey.at, 'unknown_key', 'this is an OpenAPI file, and not a policy', help)
    return
  }
  readFields(documentSchema, document, 'a document', problems)
  for (const { key, warning } of SKIPPED_SECTIONS) {
    const entry = document.entries?.get(key)
    if (entry) problems.warn(entry.key.at, 'not_provisioned', warning)
  }
}
