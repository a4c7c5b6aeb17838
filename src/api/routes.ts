import { ConflictError } from '../lib/errors.js'
import type { PlainSettings } from '../settings/table.js'
import type { BundleParts } from './admin/bundles.js'
import type { CandidateParts } from './admin/candidates.js'
import type { ChangeParts } from './admin/changes.js'
import type { ProjectParts } from './admin/projects.js'
import type { ReconcileParts } from './admin/reconcile.js'
import type { ReviewParts } from './admin/review.js'
import type { RevocationParts } from './admin/revocations.js'
import type { AuthzenParts } from './authzen/routes.js'
import { type AuthCheckParts, authCheckRoutes } from './compat/kaapana/auth-check.js'
import type { MinosParts } from './compat/minos/routes.js'
import type { StelarParts } from './compat/stelar/routes.js'
import type { DownloadParts } from './opa/bundle-download.js'
import { type DataApiParts, dataApiRoutes } from './opa/data-api.js'
import { type HealthParts, healthRoutes } from './opa/health.js'
import type { PolicyApiParts } from './opa/policies.js'
import type { StatusParts } from './opa/status.js'
import { ProxyHandler, type ProxyParts } from './proxy/handler.js'
import { proxyRoutes } from './proxy/routes.js'
import type { DirectRoute, Route, RouteTable } from './server/route.js'

type FollowerSettings = Pick<PlainSettings, 'follow' | 'signingKey'>

/** Each group of routes declares the few parts that it uses. This is their sum, and only this file sees it. */
type Parts = { settings: FollowerSettings } & ProxyParts &
  AuthCheckParts &
  DataApiParts &
  HealthParts &
  DownloadParts &
  PolicyApiParts &
  StatusParts &
  AuthzenParts &
  BundleParts &
  CandidateParts &
  ChangeParts &
  ProjectParts &
  ReconcileParts &
  ReviewParts &
  RevocationParts &
  MinosParts &
  StelarParts

/** The route table. Every route of every listener is in it, and each group's rows stand beside their handlers. */
export function createRouteTables(parts: Parts): Record<'main' | 'diagnostic' | 'aii', RouteTable> {
  const { settings, snapshotRef, directory, recorder, tokens, logsDecisions, pullers, metrics } = parts
  const proxy = new ProxyHandler({ snapshotRef, recorder, directory, tokens, settings })
  const health = healthRoutes({ snapshotRef, pullers, metrics })
  const direct = [
    ...proxyRoutes(proxy, settings),
    ...dataApiRoutes({ snapshotRef, recorder, logsDecisions, settings }),
    ...authCheckRoutes(proxy, { snapshotRef, directory, settings }),
    ...health,
  ]
  return {
    main: { direct, loadOthers: () => loadOtherRoutes(direct, parts) },
    diagnostic: { direct: health },
    // Kaapana's Keycloak mappers send no credentials, so they get a listener that serves nothing else.
    aii: { direct: [], loadOthers: async () => (await import('./compat/kaapana/aii.js')).aiiRoutes(directory, 'open') },
  }
}

async function loadOtherRoutes(direct: DirectRoute[], parts: Parts): Promise<Route[]> {
  const { settings, log, closing, access, labels, store, journal, snapshotRef, directory, activator, tools, jobs } =
    parts
  const { tokens, checkContext, signer, recorder, recent, shadows, logsDecisions } = parts
  const { publisher, dataWriter, projects, revoke, pullers, reconciler } = parts
  const { facts } = checkContext
  const candidates = new (await import('./admin/candidates.js')).Candidates({
    snapshotRef,
    publisher,
    shadows,
    tools,
    jobs,
  })

  const routes = [
    ...(await import('./admin/bundles.js')).bundleRoutes({ store, snapshotRef, publisher }, candidates),
    ...(await import('./admin/shadows.js')).shadowRoutes(shadows, publisher),
    ...(await import('./admin/facts.js')).factRoutes({ facts, journal }),
    ...(await import('./admin/projects.js')).projectRoutes({ projects, directory, store, settings }),
    ...(await import('./admin/revocations.js')).revocationRoutes({ tokens, revoke, settings, log }),
    ...(await import('./admin/reconcile.js')).reconcileRoutes({ reconciler, tools }),
    ...(await import('./admin/review.js')).reviewRoutes({ snapshotRef, checkContext, recent, tools }),
    ...(await import('./admin/decisions.js')).decisionRoutes(recent),
    ...(await import('./admin/changes.js')).changeRoutes({ store, journal, activator, snapshotRef, closing }),
    ...(await import('./admin/console.js')).consoleRoutes(),
    ...(await import('./authzen/routes.js')).authzenRoutes({ snapshotRef, recorder, checkContext }),
    ...(await import('./opa/bundle-download.js')).downloadRoutes({ store, tools, snapshotRef, journal, closing }),
    ...(await import('./opa/data-writes.js')).dataWriteRoutes(dataWriter),
    ...(await import('./opa/policies.js')).policyRoutes({ snapshotRef, dataWriter, tools }),
    ...(await import('./opa/status.js')).statusRoutes({ snapshotRef, pullers, labels, logsDecisions, settings }),
    ...(await import('./compat/kaapana/aii.js')).aiiRoutes(directory, 'client'),
    ...(await import('./compat/minos/routes.js')).minosRoutes({ snapshotRef, recorder, signer, access, tools }),
    ...(await import('./compat/stelar/routes.js')).stelarRoutes({ store, publisher, settings, log }),
  ]
  const { openApiRoute } = await import('./openapi.js')
  const described = [...routes, openApiRoute([...direct, ...routes])]
  return described.map((route) => (canServe(route, settings) ? route : { ...route, handle: referToLeader }))
}

/** What a follower stored would be lost, and a key that it made would be known to no one else. */
function canServe({ needs }: Route, { follow, signingKey }: FollowerSettings): boolean {
  if (!follow || needs === 'memory') return true
  return needs === 'signing_key' && signingKey !== undefined
}

function referToLeader(): never {
  throw new ConflictError('this sidecar is a follower; ask the leader')
}
