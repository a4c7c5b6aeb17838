import { z } from 'zod'
import { describeLimits, splitGrant } from '../../analyze/diff/grant-parts.js'
import { explain } from '../../analyze/explain/explain.js'
import { buildCells } from '../../analyze/matrix/cells.js'
import type { BuildTools } from '../../compile/build-tools.js'
import type { CheckContext } from '../../decide/check.js'
import type { ActiveBundle, SnapshotRef } from '../../decide/snapshot.js'
import { getOrInsert, unique } from '../../lib/collections.js'
import { forEachInTurns, mapInTurns, Turns } from '../../lib/turns.js'
import type { RecentDecisions } from '../../observe/recent.js'
import { describeDenyRule } from '../../policy/describe.js'
import type { Policy } from '../../policy/model.js'
import { unpackModel } from '../../policy/packed-model.js'
import { indexInheritance, locateGrantsAndRoutes } from '../../policy/parts.js'
import { findAskedDocument, nameAskedBundle } from '../server/asked-document.js'
import { readQuery } from '../server/query.js'
import type { Exchange, Route } from '../server/route.js'
import { describeResult, positionSchema } from '../server/schemas.js'
import { checkExplained, type ExplainingParts, explainedSchema, loadExplainer } from './explaining.js'
import { explanationSchema } from './schemas.js'

export interface AnalysisParts {
  snapshotRef: SnapshotRef
  checkContext: CheckContext
  recent: RecentDecisions
  tools: BuildTools
}

const matrixRowSchema = z.object({
  role: z.string(),
  grants: z.array(positionSchema.extend({ action: z.string(), on: z.string() })),
  denials: z
    .array(positionSchema.extend({ name: z.string(), on: z.string() }))
    .optional()
    .describe('The deny rules that name the role, or one that it inherits.'),
})

const grantCountSchema = positionSchema.extend({ id: z.string(), count: z.int() })

const markSchema = positionSchema.extend({ on: z.string(), certain: z.boolean() })

const cellsSchema = z.object({
  actions: z.array(z.string()),
  rows: z.array(
    z.object({
      role: z.string().optional().describe('The row without a role has the grants that need none.'),
      cells: z.array(
        z.object({
          grants: z.array(markSchema),
          denials: z.array(markSchema.extend({ name: z.string() })),
          unlisted: z.int(),
          access: z.enum(['none', 'allowed', 'limited', 'denied']),
        }),
      ),
    }),
  ),
  truncated: z.boolean().describe('Some roles or actions are left out. `?role=` and `?action=` narrow the lists.'),
})

/** Creates the routes that tell why a request is decided as it is, and who may do what. */
export function createAnalysisRoutes(parts: AnalysisParts & ExplainingParts): Route[] {
  const { snapshotRef, recent } = parts
  return [
    {
      method: 'post',
      path: '/v1/explain',
      access: 'publisher',
      nameBundle: nameAskedBundle,
      needs: 'memory',
      summary: 'Why a question or a request is decided as it is',
      body: explainedSchema,
      answer: explanationSchema.extend({ revision: z.string() }),
      handle: (exchange) => handleExplain(exchange, parts),
    },
    {
      method: 'get',
      path: '/v1/matrix',
      access: 'publisher',
      nameBundle: nameAskedBundle,
      needs: 'memory',
      summary: "Each role's actions, after aliases and inheritance",
      answer: describeResult(z.array(matrixRowSchema)).extend({
        denials: matrixRowSchema.shape.denials.describe('The deny rules that name no role.'),
      }),
      async handle({ request }) {
        const { active } = findAskedDocument(snapshotRef, request)
        return buildMatrix(await loadModel(active))
      },
    },
    {
      method: 'get',
      path: '/v1/matrix/cells',
      access: 'publisher',
      nameBundle: nameAskedBundle,
      needs: 'memory',
      summary: 'For each role and each action, the grants and the deny rules that fit',
      answer: cellsSchema.extend({ revision: z.string() }),
      async handle({ request }) {
        const { active } = findAskedDocument(snapshotRef, request)
        const query = readQuery(request)
        const narrowing = { role: query.get('role') ?? '', action: query.get('action') ?? '' }
        return { revision: active.revision.id, ...(await buildCells(await loadModel(active), narrowing)) }
      },
    },
    {
      method: 'get',
      path: '/v1/grants',
      access: 'publisher',
      nameBundle: nameAskedBundle,
      needs: 'memory',
      summary: 'How often each permission has granted since this revision was loaded',
      answer: z.object({ revision: z.string(), result: z.array(grantCountSchema) }),
      async handle({ request }) {
        const { active } = findAskedDocument(snapshotRef, request)
        const model = await loadModel(active)
        return { revision: active.revision.id, result: await listGrantCounts(model, recent.getGrantCounts(active)) }
      },
    },
  ]
}

async function handleExplain({ request, readJson }: Exchange, parts: AnalysisParts & ExplainingParts): Promise<object> {
  const { snapshotRef, tools } = parts
  const { active, policy } = findAskedDocument(snapshotRef, request)
  const { query, result } = await checkExplained(await readJson(), policy, parts)
  const explainer = await loadExplainer(active, policy, tools)
  return { revision: active.revision.id, ...(await explain(explainer, query, result)) }
}

async function loadModel(active: ActiveBundle): Promise<Policy> {
  return unpackModel(await active.readModel())
}

type MatrixRow = z.output<typeof matrixRowSchema>

async function buildMatrix(model: Policy): Promise<{ result: MatrixRow[]; denials: MatrixRow['denials'] }> {
  const inherit = indexInheritance(model)
  const denialsByRole = new Map<string | undefined, NonNullable<MatrixRow['denials']>>()
  await forEachInTurns(model.denyRules, (rule) => {
    const denial = { name: rule.name, on: describeDenyRule({ ...rule, roles: undefined }), ...rule.at }
    for (const role of rule.roles ?? [undefined]) getOrInsert(denialsByRole, role, () => []).push(denial)
  })

  const rows = model.roles.map(({ name }): MatrixRow => ({ role: name, grants: [] }))
  const turns = new Turns()
  for (const row of rows) {
    const held = inherit([row.role])
    const denials = unique(held.flatMap(({ name }) => denialsByRole.get(name) ?? []))
    if (denials.length > 0) row.denials = denials
    for (const permission of held.flatMap(({ permissions }) => permissions)) {
      for (const grant of splitGrant(permission)) {
        row.grants.push({ action: grant.actions[0]?.spelled ?? '', on: describeLimits(grant), ...grant.at })
      }
      if (turns.isOver) await turns.giveWay()
    }
  }
  return { result: rows, denials: denialsByRole.get(undefined) }
}

/** A route that asks for a permission never grants by itself, so it is not listed. */
function listGrantCounts(
  model: Policy,
  counts: ReadonlyMap<string, number>,
): Promise<z.output<typeof grantCountSchema>[]> {
  const askingRoutes = model.routes.filter(({ gate }) => gate.kind === 'action' || gate.kind === 's3')
  const askingIds = new Set(askingRoutes.map(({ id }) => id))
  const grants = locateGrantsAndRoutes(model).filter(({ id }) => !askingIds.has(id))
  return mapInTurns(grants, ({ id, at }) => ({ id, count: counts.get(id) ?? 0, ...at }))
}
