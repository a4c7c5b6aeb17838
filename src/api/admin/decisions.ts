import { z } from 'zod'
import { explainRefusal } from '../../analyze/explain/explain.js'
import type { Explainer } from '../../analyze/explain/explainer.js'
import { explainRecorded } from '../../analyze/explain/recorded.js'
import type { Explanation } from '../../analyze/explain/step.js'
import type { BuildTools } from '../../compile/build-tools.js'
import { loadPolicy } from '../../decide/load-policy.js'
import type { SnapshotRef } from '../../decide/snapshot.js'
import { toList } from '../../lib/collections.js'
import { InvalidParameterError, NotFoundError } from '../../lib/errors.js'
import { redact } from '../../observe/mask.js'
import type { KeptDecision, RecentDecision, RecentDecisions } from '../../observe/recent.js'
import { INTERVAL_SECONDS } from '../../observe/timeline.js'
import { requireTimestamp } from '../../policy/expression/times.js'
import type { AnyQuestion } from '../../policy/question.js'
import { findRevision } from '../../store/revisions.js'
import type { Store } from '../../store/store.js'
import { maySeeBundle } from '../server/access.js'
import { nameAskedBundle } from '../server/asked-document.js'
import { type Page, paginate, readQuery, refuseOtherParameters } from '../server/query.js'
import type { Route } from '../server/route.js'
import { describePage } from '../server/schemas.js'
import { loadExplainer } from './explaining.js'
import { readCompiled } from './history.js'
import { explanationSchema, recentDecisionSchema } from './schemas.js'

interface DecisionParts {
  recent: RecentDecisions
  snapshotRef: SnapshotRef
  store: Store
  tools: BuildTools
}

const countsSchema = z.object({
  seconds: z.int().describe('The length of each interval.'),
  result: z.array(z.object({ time: z.string(), allowed: z.int(), denied: z.int() })),
})

export function createDecisionRoutes(parts: DecisionParts): Route[] {
  const { recent } = parts
  const common = { method: 'get', access: 'publisher', needs: 'memory' } as const
  return [
    {
      ...common,
      path: '/v1/decisions',
      summary: 'Recent decisions, newest first, by `bundle`, `subject`, `outcome` or `id`',
      answer: describePage(recentDecisionSchema),
      async handle({ request, principal }) {
        const visible = recent.list().filter(({ bundle }) => maySeeBundle(principal, bundle))
        const decisions = visible.filter(createFilter(readQuery(request)))
        const page = await paginate(
          request,
          (asked) => slicePage(decisions, asked),
          ({ id }) => id,
        )
        return redact(page)
      },
    },
    {
      ...common,
      path: '/v1/decisions/counts',
      nameBundle: nameAskedBundle,
      summary: "A bundle's allows and denials in the last half hour, oldest first",
      answer: countsSchema,
      handle: ({ request }) => ({
        seconds: INTERVAL_SECONDS,
        result: recent.timeline.list(nameAskedBundle(request), Date.now()),
      }),
    },
    {
      ...common,
      path: '/v1/decisions/:decision/explanation',
      summary: 'Why a recent decision was made, by the revision that made it',
      answer: explanationSchema,
      async handle({ param, principal }) {
        const kept = recent.find(param('decision'))
        if (!kept || !maySeeBundle(principal, kept.summary.bundle))
          throw new NotFoundError('no recent decision has this id')
        return redact(await explainKept(kept, parts))
      },
    },
  ]
}

async function explainKept(
  { summary, routeId, detail, question }: KeptDecision,
  parts: DecisionParts,
): Promise<Explanation> {
  const { allow, reason, granted_by, denied_by, time } = summary
  const decision = { allow, reason, granted_by, denied_by }
  const explainer = await findExplainer(summary, parts)
  if (!explainer) return { decision, steps: toList(explainRefusal(reason, detail)) }
  const policy = explainer.policy.atTime(requireTimestamp(time.toJSON()))
  const recorded = { decision, routeId, detail, question: question && (redact(question) as AnyQuestion) }
  return explainRecorded({ ...explainer, policy }, recorded)
}

/** Gives nothing for a decision of plain Rego, and on a follower for a revision that is no longer active. */
async function findExplainer(
  { bundle, revision: id }: RecentDecision,
  parts: DecisionParts,
): Promise<Explainer | undefined> {
  if (bundle === undefined || id === undefined) return undefined
  const { snapshotRef, store, tools } = parts
  const active = snapshotRef.current.bundles.get(bundle)
  if (active?.revision.id === id) return active.policy && loadExplainer(active, active.policy, tools)

  const revision = await store.read((db) => findRevision(db, bundle, id))
  const earlier = revision && (await readCompiled(revision, parts))
  if (!earlier?.content.manifest.metadata?.postern) return undefined
  return loadExplainer(earlier, await loadPolicy(earlier.content, tools), tools)
}

function createFilter(query: URLSearchParams): (decision: RecentDecision) => boolean {
  refuseOtherParameters(query, ['bundle', 'subject', 'outcome', 'id', 'limit', 'after'])
  const outcome = query.get('outcome')
  if (outcome && outcome !== 'allow' && outcome !== 'deny') {
    throw new InvalidParameterError('outcome must be allow or deny')
  }
  const fields = (['bundle', 'subject', 'id'] as const).filter((field) => query.get(field))
  return (decision) => {
    if (fields.some((field) => decision[field] !== query.get(field))) return false
    return !outcome || decision.allow === (outcome === 'allow')
  }
}

function slicePage(decisions: RecentDecision[], { limit, after }: Page): RecentDecision[] {
  if (after === undefined) return decisions.slice(0, limit)
  const cursor = decisions.findIndex(({ id }) => id === after)
  // The last decision of the page before has left the ring buffer, and so have all older ones.
  if (cursor === -1) return []
  return decisions.slice(cursor + 1, cursor + 1 + limit)
}
