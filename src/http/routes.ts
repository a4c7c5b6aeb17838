import { ConflictError } from '../errors.js'
import { aiiRoutes } from './aii.js'
import { authorizationRoutes } from './authorizations.js'
import { authzenRoutes } from './authzen.js'
import { bundleRoutes } from './bundles.js'
import { shadowRoutes } from './candidates.js'
import { changeRoutes } from './changes.js'
import { consoleRoutes } from './console.js'
import { dataWriteRoutes } from './data-writes.js'
import { factRoutes } from './facts.js'
import { openApiDocument } from './openapi.js'
import { policyRoutes } from './policies.js'
import { projectRoutes } from './projects.js'
import { reconcileRoutes } from './reconcile.js'
import { reviewRoutes } from './review.js'
import { revocationRoutes } from './revocations.js'
import { type Route, routeMaker } from './route.js'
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
