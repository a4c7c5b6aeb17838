import { z } from 'zod'
import type { BuildTools } from '../../compile/build-tools.js'
import { readModel } from '../../compile/read-model.js'
import { NotFoundError } from '../../lib/errors.js'
import type { Reconciler } from '../../reconcile/reconciler.js'
import { readQuery, readStrictFlag, refuseOtherParameters } from '../server/query.js'
import type { Exchange, Route } from '../server/route.js'
import { diagnosticSchema } from '../server/schemas.js'

export interface ReconcileParts {
  /** This is there when the config file has a `reconcile` section. */
  reconciler?: Reconciler
  tools: BuildTools
}

const changeSchema = z.object({
  action: z.enum(['create', 'update', 'adopt', 'delete']),
  kind: z.string(),
  name: z.array(z.string()),
  spec: z.unknown().optional(),
  before: z.unknown().optional(),
})

const driverSchema = z
  .object({
    state: z.enum(['pending', 'in_sync', 'drifted', 'failed', 'standby']),
    changes: z.array(changeSchema),
    notes: z.array(z.string()),
    error: z.string(),
    last_run: z.string(),
    last_success: z.string(),
    applied: z.int(),
    failures: z.int(),
  })
  .partial()

const reportSchema = z.object({ drivers: z.record(z.string(), driverSchema), left_out: z.array(diagnosticSchema) })

export function createReconcileRoutes(parts: ReconcileParts): Route[] {
  return [
    {
      method: 'get',
      path: '/v1/reconcile',
      access: 'admin',
      needs: 'store',
      summary: 'The state of each driver, and its latest plan',
      answer: reportSchema,
      handle: () => parts.reconciler?.status() ?? { drivers: {}, left_out: [] },
    },
    {
      method: 'post',
      path: '/v1/reconcile',
      access: 'admin',
      needs: 'store',
      summary: 'Reconcile now; with `?dry_run`, only plan, for the document in the body if there is one',
      body: 'application/octet-stream',
      answer: reportSchema,
      handle: (exchange) => reconcile(exchange, parts),
    },
  ]
}

async function reconcile({ request, readBody }: Exchange, { reconciler, tools }: ReconcileParts): Promise<unknown> {
  const query = readQuery(request)
  refuseOtherParameters(query, ['dry_run', 'policy_name'])
  if (!reconciler) throw new NotFoundError('the config file has no `reconcile` section')
  if (!readStrictFlag(query, 'dry_run')) return reconciler.runNow()

  const bytes = await readBody('maxBundleBytes')
  if (bytes.length === 0) return reconciler.plan()
  const name = query.get('policy_name') ?? 'policy'
  return reconciler.plan(await readModel({ name, bytes }, tools))
}
