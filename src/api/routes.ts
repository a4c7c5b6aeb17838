import { ConflictError } from '../lib/errors.js'
import { bundleRoutes } from './admin/bundles.js'
import { shadowRoutes } from './admin/candidates.js'
import { changeRoutes } from './admin/changes.js'
import { consoleRoutes } from './admin/console.js'
import { factRoutes } from './admin/facts.js'
import { projectRoutes } from './admin/projects.js'
import { reconcileRoutes } from './admin/reconcile.js'
import { reviewRoutes } from './admin/review.js'
import { revocationRoutes } from './admin/revocations.js'
import { authzenRoutes } from './authzen/routes.js'
import { aiiRoutes } from './compat/kaapana/aii.js'
import { authorizationRoutes } from './compat/minos/routes.js'
import { stelarRoutes } from './compat/stelar/routes.js'
import { dataWriteRoutes } from './opa/data-writes.js'
import { policyRoutes } from './opa/policies.js'
import { statusRoutes } from './opa/status.js'
import { openApiDocument } from './openapi.js'
import { type Route, routeMaker } from './server/route.js'
import type { Services } from './server/services.js'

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
  changeRoutes,
  consoleRoutes,
]

/** Every route that is not on the hot path. */
export function allRoutes(services: Services): Route[] {
  const routes = ROUTE_SETS.flatMap((routesOf) => routesOf(services))
  routes.push(routeMaker('open')('get', '/openapi.json', 'This description', () => openApiDocument(routes)))
  return services.settings.follow ? routes.map((route) => onFollower(route, services)) : routes
}

/** What a follower stored would be lost, and a key that it made would be known to no one else. */
function onFollower(route: Route, { settings }: Services): Route {
  const { method, path, access } = route
  const usesKey = /^\/v1\/authorizations(?:\/verify)?$|jwks\.json$/.test(path)
  const writes = method !== 'get' && (access === 'admin' || access === 'known' || path === '/v1/backchannel-logout')
  const needsStore = writes || path === '/v1/changes' || path.startsWith('/v1/bundles/')
  if (usesKey ? settings.signingKey !== undefined : !needsStore) return route
  const handle = (): never => {
    throw new ConflictError('this sidecar is a follower; ask the Postern that it follows')
  }
  return { ...route, handle }
}
