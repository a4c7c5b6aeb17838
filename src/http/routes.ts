import { aiiRoutes } from './aii.js'
import { authorizationRoutes } from './authorizations.js'
import { authzenRoutes } from './authzen.js'
import { bundleRoutes } from './bundles.js'
import { shadowRoutes } from './candidates.js'
import { consoleRoutes } from './console.js'
import { dataWriteRoutes } from './data-writes.js'
import { factRoutes } from './facts.js'
import { policyRoutes } from './policies.js'
import { projectRoutes } from './projects.js'
import { reconcileRoutes } from './reconcile.js'
import { reviewRoutes } from './review.js'
import { revocationRoutes } from './revocations.js'
import type { Route } from './route.js'
import type { Services } from './services.js'
import { statusRoutes } from './status.js'
import { stelarRoutes } from './stelar.js'

const ROUTE_SETS = [
  bundleRoutes,
  factRoutes,
  authorizationRoutes,
  dataWriteRoutes,
  policyRoutes,
  statusRoutes,
  authzenRoutes,
  projectRoutes,
  aiiRoutes,
  revocationRoutes,
  reconcileRoutes,
  stelarRoutes,
  reviewRoutes,
  shadowRoutes,
  consoleRoutes,
]

/** Every route that is not on the hot path. */
export function allRoutes(services: Services): Route[] {
  return ROUTE_SETS.flatMap((routesOf) => routesOf(services))
}
