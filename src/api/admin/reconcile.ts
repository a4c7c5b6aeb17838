import { NotFoundError } from '../../lib/errors.js'
import { readBody } from '../server/body.js'
import { readQuery, readStrictFlag, refuseOtherParameters } from '../server/query.js'
import { type Route, routeMaker } from '../server/route.js'
import type { Services } from '../server/services.js'

export function reconcileRoutes(services: Services): Route[] {
  const admin = routeMaker('admin')
  return [
    admin(
      'get',
      '/v1/reconcile',
      'The state of each driver, and its latest plan',
      () => services.reconciler?.status() ?? { drivers: {}, left_out: [] },
    ),
    admin(
      'post',
      '/v1/reconcile',
      'Reconcile now; with `?dry_run`, only plan, for the document in the body if there is one',
      async ({ request }) => {
        const { reconciler, settings } = services
        const query = readQuery(request)
        refuseOtherParameters(query, ['dry_run', 'policy_name'])
        if (!reconciler) throw new NotFoundError('the config file has no `reconcile` section')
        if (!readStrictFlag(query, 'dry_run')) return reconciler.runNow()
        const bytes = await readBody(request, settings, 'maxBundleBytes')
        return reconciler.plan(bytes.length > 0 ? { name: query.get('policy_name') ?? 'policy', bytes } : undefined)
      },
    ),
  ]
}
