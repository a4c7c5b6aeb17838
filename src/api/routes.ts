import { ConflictError } from '../lib/errors.js'
import type { PlainSettings } from '../settings/table.js'
import type { AnalysisParts } from './admin/analysis.js'
import type { BundleParts } from './admin/bundles.js'
import type { CandidateParts } from './admin/candidates.js'
import type { ChangeParts } from './admin/changes.js'
import type { ProjectParts } from './admin/projects.js'
import type { ReconcileParts } from './admin/reconcile.js'
import type { RevocationParts } from './admin/revocations.js'
import type { AuthzenParts } from './authzen/routes.js'
import { type AuthCheckParts, createAuthCheckRoutes } from './compat/kaapana/auth-check.js'
import type { MinosParts } from './compat/minos/routes.js'
import type { StelarParts } from './compat/stelar/routes.js'
import type { FilterParts } from './filters/handlers.js'
import { createFilterRoutes } from './filters/routes.js'
import { createGuardRoutes, type GuardParts } from './guard/routes.js'
import type { DownloadParts } from './opa/bundle-download.js'
import { createDataApiRoutes, type DataApiParts } from './opa/data-api.js'
import { createHealthRoutes, type HealthParts } from './opa/health.js'
import type { PolicyApiParts } from './opa/policies.js'
import type { StatusParts } from './opa/status.js'
import type { ProxyHandler, ProxyParts } from './proxy/handler.js'
import { createProxyRoutes } from './proxy/routes.js'
import type { DirectRoute, Route, RouteTable } from './server/route.js'

type FollowerSettings = Pick<PlainSettings, 'follow' | 'signingKey'>

/** Each group of routes declares the few parts that it uses. This is their sum, and only this file sees it. */
type Parts = { settings: FollowerSettings } & ProxyParts &
  AuthCheckParts &
  DataApiParts &
  FilterParts &
  GuardParts &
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
  AnalysisParts &
  RevocationParts &
  MinosParts &
  StelarParts

/** Creates the route table. Every route of every listener is in it, and each group's rows stand beside their handlers. */
export function createRouteTables(
  parts: Parts,
  proxy: ProxyHandler,
): Record<'main' | 'diagnostic' | 'aii', RouteTable> {
  const { settings, snapshotRef, directory, recorder, logsDecisions, pullers, metrics, freshness } = parts
  const { checkContext, tools } = parts
  const health = createHealthRoutes({ snapshotRef, pullers, metrics, freshness })
  const direct = [
    ...createProxyRoutes(proxy, settings),
    ...createDataApiRoutes({ snapshotRef, recorder, logsDecisions, settings }),
    ...createAuthCheckRoutes(proxy, { snapshotRef, directory, settings }),
    ...health,
    ...createFilterRoutes({ snapshotRef, checkContext, tools, settings }),
    ...createGuardRoutes(proxy, { snapshotRef, checkContext, recorder, tools, settings }),
  ]
  return {
    main: { direct, loadOthers: () => loadOtherRoutes(direct, parts, proxy) },
    diagnostic: { direct: health },
    // Kaapana's Keycloak mappers send no credentials, so they get a listener that serves nothing else.
    aii: { direct: [], loadOthers: () => loadOpenAiiRoutes(parts) },
  }
}

async function loadOpenAiiRoutes({ directory, freshness }: Parts): Promise<Route[]> {
  const { createAiiRoutes } = await import('./compat/kaapana/aii.js')
  return requireFresh(createAiiRoutes(directory, 'open'), freshness)
}

/** These modules are imported only now, so that a sidecar that only decides starts without them. */
async function loadOtherRoutes(direct: DirectRoute[], parts: Parts, proxy: ProxyHandler): Promise<Route[]> {
  const { Candidates } = await import('./admin/candidates.js')
  const { createBundleRoutes } = await import('./admin/bundles.js')
  const { createDraftRoutes } = await import('./admin/drafts.js')
  const { createHistoryRoutes } = await import('./admin/history.js')
  const { createShadowRoutes } = await import('./admin/shadows.js')
  const { createFactRoutes } = await import('./admin/facts.js')
  const { createProjectRoutes } = await import('./admin/projects.js')
  const { createRevocationRoutes } = await import('./admin/revocations.js')
  const { createReconcileRoutes } = await import('./admin/reconcile.js')
  const { createAnalysisRoutes } = await import('./admin/analysis.js')
  const { createDecisionRoutes } = await import('./admin/decisions.js')
  const { createChangeRoutes } = await import('./admin/changes.js')
  const { createConsoleRoutes } = await import('./admin/console.js')
  const { createAuthzenRoutes } = await import('./authzen/routes.js')
  const { createDownloadRoutes } = await import('./opa/bundle-download.js')
  const { createDataWriteRoutes } = await import('./opa/data-writes.js')
  const { createPolicyRoutes } = await import('./opa/policies.js')
  const { createStatusRoutes } = await import('./opa/status.js')
  const { createAiiRoutes } = await import('./compat/kaapana/aii.js')
  const { createMinosRoutes } = await import('./compat/minos/routes.js')
  const { createStelarRoutes } = await import('./compat/stelar/routes.js')
  const { createOpenApiRoute } = await import('./openapi.js')

  const { settings, log, closing, access, teams, labels, tools, jobs } = parts
  const { store, journal, snapshotRef, directory, activator } = parts
  const { tokens, checkContext, signer, recorder, recent, shadows, logsDecisions } = parts
  const { publisher, dataWriter, projects, revoke, pullers, reconciler } = parts
  const { facts } = checkContext
  const reader = proxy.createReader({}, settings)
  const candidates = new Candidates({ snapshotRef, publisher, shadows, tools, jobs })

  const routes = [
    ...createBundleRoutes({ store, snapshotRef, publisher }, candidates),
    ...createDraftRoutes({ publisher, checkContext, reader, tools, settings }, candidates),
    ...createHistoryRoutes({ store, tools, jobs }),
    ...createShadowRoutes(shadows, publisher),
    ...createFactRoutes({ facts, journal, snapshotRef, teams }),
    ...createProjectRoutes({ projects, directory, store, settings }),
    ...createRevocationRoutes({ tokens, revoke, settings, log }),
    ...createReconcileRoutes({ reconciler, tools }),
    ...createAnalysisRoutes({ snapshotRef, checkContext, reader, recent, tools }),
    ...createDecisionRoutes({ recent, snapshotRef, store, tools }),
    ...createChangeRoutes({ store, journal, activator, snapshotRef, closing }),
    ...createConsoleRoutes(),
    ...createAuthzenRoutes({ snapshotRef, recorder, checkContext, tools, settings }, proxy),
    ...createDownloadRoutes({ store, tools, snapshotRef, journal, closing }),
    ...createDataWriteRoutes(dataWriter),
    ...createPolicyRoutes({ snapshotRef, dataWriter, tools }),
    ...createStatusRoutes({ snapshotRef, pullers, labels, logsDecisions, settings }),
    ...requireFresh(createAiiRoutes(directory, 'client'), parts.freshness),
    ...createMinosRoutes({ snapshotRef, recorder, signer, access, teams, tools, settings }),
    ...createStelarRoutes({ store, publisher, settings, log }),
  ]
  const described = [...routes, createOpenApiRoute([...direct, ...routes])]
  return described.map((route) => (canServe(route, settings) ? route : { ...route, handle: referToLeader }))
}

/** What these routes answer goes into new tokens, so it must be as fresh as a decision. */
function requireFresh(routes: Route[], freshness: Parts['freshness']): Route[] {
  return routes.map((route) => ({
    ...route,
    handle(exchange) {
      freshness?.require()
      return route.handle(exchange)
    },
  }))
}

/** What a follower stored would be lost, and a key that it made would be known to no one else. */
function canServe({ needs }: Route, { follow, signingKey }: FollowerSettings): boolean {
  if (!follow || needs === 'memory') return true
  return needs === 'signing_key' && signingKey !== undefined
}

function referToLeader(): never {
  throw new ConflictError('this sidecar is a follower; ask the leader')
}
