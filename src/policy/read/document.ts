import { DEFAULT_LIMITS, type UploadLimits } from '../../lib/limits.js'
import { type Diagnostic, InvalidPolicyError, Problems } from '../diagnostics.js'
import { formatGrantId } from '../grant-id.js'
import type { Policy } from '../model.js'
import { documentSchema } from '../schema.js'
import { parseSource, type SourceFile } from '../source/parse.js'
import type { Node } from '../source/tree.js'
import { warnAboutActions } from '../warn/actions.js'
import { warnAboutCoveredPermissions } from '../warn/covered-permissions.js'
import { warnAboutOpenRoutes } from '../warn/open-routes.js'
import { Aliases } from './aliases.js'
import type { Context } from './context.js'
import { readCustomRego } from './custom-rego.js'
import { readFields, readList } from './fields.js'
import { readProjectRoles, readRights } from './rights.js'
import { readRoles } from './roles.js'
import { defaultRoute, readRoutes } from './routes.js'
import { readTest } from './tests.js'
import { readTypePolicy } from './type-policies.js'

const SKIPPED_SECTIONS = [
  ['resources', 'not_provisioned', 'the buckets under `resources` are not provisioned'],
  ['catalogue', 'not_provisioned', 'the entities under `catalogue` are not provisioned'],
] as const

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

  const sections = (key: string): Node[] => documents.flatMap((document) => document.get(key) ?? [])
  const items = (key: string): Node[] => documents.flatMap((document) => readList(document, key))
  const { custom, ruleNames } = readCustomRego(sections('rego'), problems)
  const aliases = new Aliases(sections('actions'), problems)
  const namesIn = (key: string): Set<string> => new Set(items(key).flatMap((item) => item.get('name')?.text ?? []))
  const context: Context = { problems, aliases, roleNames: namesIn('roles'), rightNames: namesIn('rights'), ruleNames }
  const hasRoutes = sections('routes').length > 0
  const policy: Policy = {
    roles: readRoles(items('roles'), context),
    typePolicies: items('policies').map((node, index) =>
      readTypePolicy(node, formatGrantId({ source: 'policy', index }), context),
    ),
    routes: hasRoutes ? readRoutes(items('routes'), context) : [defaultRoute(first.at)],
    rights: readRights(items('rights'), context),
    projectRoles: readProjectRoles(items('project_roles'), context),
    tests: items('tests').map((node, index) => readTest(node, index, problems)),
    ...(custom && { custom }),
  }
  checkSize(policy, limits, problems)
  // Warnings about a half-read policy would mostly be echoes of its errors.
  if (problems.hasErrors) throw new InvalidPolicyError(problems.list())
  warnAboutActions(policy, aliases, hasRoutes, problems)
  warnAboutCoveredPermissions(policy, problems)
  warnAboutOpenRoutes(policy.routes, problems)
  return { policy, warnings: problems.list() }
}

function checkSections(document: Node, problems: Problems): void {
  // An editor that truncates a file before writing it must not wipe the policy of a sidecar that watches it.
  if (document.content === null || document.entries?.size === 0) {
    problems.error(document.at, 'empty_document', 'the document is empty', 'to deny everything, write `roles: []`')
    return
  }
  readFields(documentSchema, document, 'a document', problems)
  for (const [key, code, message] of SKIPPED_SECTIONS) {
    const entry = document.entries?.get(key)
    if (entry) problems.warn(entry.key.at, code, message)
  }
}

function checkSize({ roles }: Policy, { maxRows }: UploadLimits, problems: Problems): void {
  let rows = 0
  for (const { actions, resources, at } of roles.flatMap(({ permissions }) => permissions)) {
    rows += actions.length * (resources?.length ?? 1)
    if (rows <= maxRows) continue
    problems.error(at, 'limit', `the pairs of an action and a pattern pass max-rows (${maxRows}) here`)
    return
  }
}
