import { randomUUID } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { isReady, type Readiness } from '../api/opa/health.js'
import { SystemAuthorizer } from '../api/opa/system-authz.js'
import { ProxyHandler } from '../api/proxy/handler.js'
import { createRouteTables } from '../api/routes.js'
import { Access } from '../api/server/access.js'
import { createDispatcher, type Dispatcher } from '../api/server/dispatch.js'
import { isLoopback, type Listener, listen } from '../api/server/listener.js'
import { type DevIdentity, openDevIdentity } from '../identity/dev.js'
import { createRevoke } from '../identity/revocations.js'
import { AuthorizationSigner } from '../identity/signer.js'
import { Teams } from '../identity/teams.js'
import { UsageError } from '../lib/errors.js'
import { useEnvProxy } from '../lib/http-client/env-proxy.js'
import type { Logger } from '../lib/logger.js'
import { VERSION } from '../lib/package-files.js'
import { Metrics } from '../observe/metrics.js'
import { addStateMetrics } from '../observe/state-metrics.js'
import { Projects } from '../projects/projects.js'
import { preserveRoles } from '../projects/role-changes.js'
import { Activator } from '../publish/activator.js'
import { DataWriter } from '../publish/data-writer.js'
import { Prover } from '../publish/prover.js'
import { Publisher } from '../publish/publish.js'
import type { Settings } from '../settings/resolve.js'
import { findStateFolder, IN_MEMORY } from '../store/location.js'
import type { Revision } from '../store/revisions.js'
import { SigningKeyRows } from '../store/signing-keys.js'
import { Store } from '../store/store.js'
import { auditBaseline } from './audit-baseline.js'
import { startBuildTools, startWorkers } from './build-tools.js'
import { readSuppliedSigningKeys, startTokens } from './identity.js'
import { Lifetime } from './lifetime.js'
import { startObservers } from './observers.js'
import { type Sources, startSources } from './sources.js'
import { loadState } from './state.js'
import { startSync } from './sync.js'
import type { Jobs } from './worker/jobs.js'

export interface Sidecar {
  /** The main listeners' addresses come first. */
  urls: string[]
  /** These revisions were active at the start. */
  served: Revision[]
  dev?: DevIdentity
  close(): Promise<void>
}

type StartListener = () => Promise<Listener>

const READY_POLL_MS = 20

/**
 * Wires the parts together, loads the policy and listens. If a step fails, the earlier ones are undone. Several sidecars
 * in one process may be given the same workers' jobs. Otherwise each starts its own.
 */
export async function startSidecar(
  sources: Sources,
  settings: Settings,
  log: Logger,
  sharedJobs?: Jobs,
): Promise<Sidecar> {
  refuseConflictingSettings(sources, settings)
  useEnvProxy(settings.useEnvProxy)
  for (const warning of settings.warnings) log.warn(warning)
  const dev = settings.dev ? await openDevIdentity(findStateFolder(settings.state)) : undefined
  const lifetime = new Lifetime()
  try {
    const jobs = sharedJobs ?? startWorkers(settings, lifetime)
    const { urls, served } = await startParts(sources, { settings, dev, log, lifetime, jobs })
    return { urls, served, dev, close: () => lifetime.close() }
  } catch (error) {
    await lifetime.close()
    throw error
  }
}

interface Environment {
  settings: Settings
  dev?: DevIdentity
  log: Logger
  lifetime: Lifetime
  jobs: Jobs
}

async function startParts(
  sources: Sources,
  { settings, dev, log, lifetime, jobs }: Environment,
): Promise<Pick<Sidecar, 'urls' | 'served'>> {
  const { closing } = lifetime
  const metrics = new Metrics()
  const labels = { ...settings.sections.labels, id: randomUUID(), version: VERSION }
  const teams = new Teams(settings.sections)

  // The state, and the policy that it holds.
  const store = await Store.open(settings.follow ? IN_MEMORY : settings.state)
  lifetime.onClose(() => store.close())
  const { journal, snapshotRef, facts, directory, revocations } = await loadState(store, settings, teams)
  const tools = startBuildTools(settings, jobs, log, lifetime)
  const activator = new Activator({
    store,
    journal,
    snapshotRef,
    tools,
    // A follower serves whatever its leader has accepted.
    guard: settings.follow ? undefined : (bundles) => preserveRoles(directory, bundles),
  })
  await activator.sync()
  // Loading the HTTP client takes a while. If it is sure to be needed, that pause comes before any decision.
  if (settings.follow || settings.sections.reconcile || settings.sections.facts) await import('undici')
  const freshness = startSync(settings, { store, journal, activator, tools, metrics, log, closing })

  // The parts that decide.
  const tokens = await startTokens(settings, dev, revocations, log)
  for (const { keys } of tokens.issuers) lifetime.onClose(() => keys.stop())
  addStateMetrics(metrics, snapshotRef, tokens, tools.answers)
  const { allowPreflight, ignoredOverrides } = settings
  const requireFreshState = (): void => freshness?.require()
  const checkContext = { facts, authenticator: tokens, allowPreflight, ignoredOverrides, requireFreshState }
  const observers = await startObservers(settings, { checkContext, metrics, labels, log, lifetime })
  const signer = new AuthorizationSigner(new SigningKeyRows(store, journal), await readSuppliedSigningKeys(settings))
  const access = new Access(
    { ...settings, adminToken: settings.adminToken ?? dev?.adminToken },
    tokens,
    teams,
    requireFreshState,
  )

  // The parts that change the state.
  const { baseline } = teams
  const prover = new Prover({ jobs, tools, baseline })
  const publisher = new Publisher({ activator, prover, baseline, tools, store, metrics, log })
  const dataWriter = new DataWriter(activator, tools)
  const projects = new Projects(directory, journal, activator)
  const revoke = createRevoke(journal, revocations)

  // The work that goes on in the background.
  const pullers = await startSources(sources, settings, { store, snapshotRef, publisher, log, closing })
  await waitUntilReady({ snapshotRef, pullers }, settings.readyTimeout)
  if (!settings.follow) void auditBaseline(prover, snapshotRef.current, { log, closing })
  const { reconcile } = settings.sections
  const reconcilerParts = { store, journal, snapshotRef, directory, projects, revoke, jobs, metrics, log, closing }
  const reconciler = reconcile && (await import('./reconciliation.js')).startReconciler(reconcile, reconcilerParts)

  // The routes.
  const { recorder } = observers
  const proxy = new ProxyHandler({ snapshotRef, recorder, directory, tokens, signer, log, settings })
  const tables = createRouteTables(
    {
      settings,
      log,
      metrics,
      labels,
      closing,
      access,
      teams,
      store,
      journal,
      snapshotRef,
      directory,
      activator,
      tools,
      jobs,
      tokens,
      checkContext,
      signer,
      ...observers,
      publisher,
      dataWriter,
      projects,
      revoke,
      pullers,
      freshness,
      reconciler,
    },
    proxy,
  )
  const dispatcherParts = { settings, access, log }
  const authorizer =
    settings.authorization === 'basic'
      ? new SystemAuthorizer({ snapshotRef, checkContext, access, settings })
      : undefined
  const guardedParts = { ...dispatcherParts, authorizer }
  const serve = (addresses: string[], dispatcher: Dispatcher): StartListener[] =>
    addresses.map((address) => () => listen(address, dispatcher, settings))
  const { grpcAddr } = settings
  const serveGrpc = async (address: string): Promise<Listener> => {
    const { EnvoyHandler } = await import('../api/envoy/handler.js')
    const { listenForEnvoy } = await import('../api/envoy/listener.js')
    return listenForEnvoy(address, new EnvoyHandler(proxy, snapshotRef, settings), settings, log)
  }
  const urls = await startListeners(settings, lifetime, [
    ...serve(settings.addr, createDispatcher(tables.main, { ...guardedParts, metrics })),
    ...serve(settings.diagnosticAddr, createDispatcher(tables.diagnostic, guardedParts)),
    ...serve(settings.aiiAddr, createDispatcher(tables.aii, dispatcherParts)),
    ...(grpcAddr ? [() => serveGrpc(grpcAddr)] : []),
  ])
  return { urls, served: [...snapshotRef.current.bundles.values()].map(({ revision }) => revision) }
}

function refuseConflictingSettings({ files }: Sources, settings: Settings): void {
  const addresses = [...settings.addr, ...settings.diagnosticAddr, ...settings.aiiAddr].concat(settings.grpcAddr ?? [])
  const outside = addresses.find((address) => !isLoopback(address))
  if (settings.dev && outside) throw new UsageError(`--dev binds to loopback only, and ${outside} is not`)

  const { bundles, reconcile } = settings.sections
  if (settings.follow && (files.length > 0 || bundles || reconcile)) {
    throw new UsageError('a follower has no paths, `bundles` or `reconcile` of its own')
  }
  if (settings.follow && settings.downstreamTokenHeader && !settings.signingKey) {
    throw new UsageError('a follower has no key of its own, so downstream-token-header needs POSTERN_SIGNING_KEY')
  }
  if (reconcile && new Teams(settings.sections).isTeamBundle(reconcile.bundle)) {
    throw new UsageError(`the bundle ${reconcile.bundle} is reconciled, so no publisher may write it`)
  }
}

async function waitUntilReady(readiness: Readiness, timeoutSeconds: number): Promise<void> {
  const deadline = performance.now() + timeoutSeconds * 1000
  while (performance.now() < deadline && !isReady(readiness)) await sleep(READY_POLL_MS)
}

async function startListeners(settings: Settings, lifetime: Lifetime, starts: StartListener[]): Promise<string[]> {
  const listeners: Listener[] = []
  lifetime.onClose(() => Promise.all(listeners.map((listener) => listener.close(settings.shutdownGracePeriod))))
  for (const start of starts) listeners.push(await start())
  return listeners.map(({ url }) => url)
}
