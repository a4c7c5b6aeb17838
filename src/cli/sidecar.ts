import { randomUUID } from 'node:crypto'
import { setMaxListeners } from 'node:events'
import type { RequestListener } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { OpaProcess } from '../bundle/opa-process.js'
import { httpLookup } from '../decide/fact-lookup.js'
import { Facts } from '../decide/facts.js'
import type { Fact } from '../decide/merge-facts.js'
import { UsageError } from '../errors.js'
import { Access } from '../http/access.js'
import { isReady } from '../http/diagnostics.js'
import { aiiListener, diagnosticListener, mainListener } from '../http/dispatch.js'
import { isLoopback, type Listener, listen } from '../http/listener.js'
import type { Services } from '../http/services.js'
import { type DevIdentity, openDevIdentity } from '../identity/dev.js'
import { Grants } from '../identity/grants.js'
import { Revocations } from '../identity/revocations.js'
import type { Logger } from '../observe/logger.js'
import { redact } from '../observe/mask.js'
import { Metrics } from '../observe/metrics.js'
import { RecentDecisions } from '../observe/recent.js'
import { Recorder } from '../observe/recorder.js'
import { addStateMetrics } from '../observe/state-metrics.js'
import { VERSION } from '../package-files.js'
import { lowerCase } from '../policy/names.js'
import { ProjectDirectory } from '../projects/directory.js'
import { Projects } from '../projects/projects.js'
import { Background } from '../publish/background.js'
import { Catalog } from '../publish/catalog.js'
import { DataWriter } from '../publish/data-writer.js'
import { Publisher } from '../publish/publisher.js'
import { Stage } from '../publish/stage.js'
import { Shadows } from '../review/shadows.js'
import type { Settings } from '../settings/resolve.js'
import { Journal } from '../store/journal.js'
import { SigningKeyRows } from '../store/signing-keys.js'
import { Store } from '../store/store.js'
import { startTokens, suppliedSigningKeys } from './identity.js'
import { startObservers } from './observers.js'
import { type Sources, startSources } from './sources.js'
import { createWorkshop } from './workshop.js'

export interface Sidecar {
  /** The main listeners', then the others'. */
  urls: string[]
  services: Services
  dev?: DevIdentity
  close(): Promise<void>
}

/** Notes something to undo when the sidecar stops. The last one noted is undone first. */
export type OnClose = (undo: () => unknown) => void

/** Wires the parts together, loads the policy and listens. If a step fails, the earlier ones are undone. */
export async function startSidecar(sources: Sources, settings: Settings, log: Logger): Promise<Sidecar> {
  const undos: (() => unknown)[] = []
  const onClose: OnClose = (undo) => undos.push(undo)
  const close = async (): Promise<void> => {
    for (let undo = undos.pop(); undo; undo = undos.pop()) await undo()
  }
  try {
    const outside = [...settings.addr, ...settings.diagnosticAddr, ...settings.aiiAddr].find(
      (address) => !isLoopback(address),
    )
    if (settings.dev && outside) throw new UsageError(`--dev binds to loopback only, and ${outside} is not`)
    for (const warning of settings.warnings) log.warn(warning)
    const dev = settings.dev ? await openDevIdentity(settings.state) : undefined
    const closing = new AbortController()
    setMaxListeners(0, closing.signal)
    const withAdmin = { ...settings, adminToken: settings.adminToken ?? dev?.adminToken }
    const services = await createServices(withAdmin, dev, log, closing.signal, onClose)
    onClose(() => closing.abort())
    await startObservers(services, onClose)
    await startSources(sources, services)
    for (const end = Date.now() + settings.readyTimeout * 1000; Date.now() < end && !isReady(services); )
      await sleep(20)
    const { reconcile } = settings.sections
    if (reconcile) services.reconciler = (await import('./reconciliation.js')).startReconciler(reconcile, services)
    const urls = await startListeners(services, onClose)
    onClose(() => closing.abort())
    return { urls, services, dev, close }
  } catch (error) {
    await close()
    throw error
  }
}

async function createServices(
  settings: Settings,
  dev: DevIdentity | undefined,
  log: Logger,
  closing: AbortSignal,
  onClose: OnClose,
): Promise<Services> {
  const store = await Store.open(settings.state)
  onClose(() => store.close())
  const journal = new Journal(store)
  const revocations = new Revocations(journal)
  const tokens = await startTokens(settings, dev, revocations, log)
  for (const { keys } of tokens.issuers) onClose(() => keys.stop())
  const opa = new OpaProcess({ ...settings, onProgress: (line) => log.info(line) })
  const background = new Background(settings)
  onClose(() => Promise.all([opa.close(), background.close()]))

  const [metrics, catalog] = [new Metrics(), new Catalog()]
  addStateMetrics(metrics, catalog, tokens)
  const workshop = createWorkshop(settings, {
    opa,
    jobs: background.jobs,
    onPrint: (line) => log.info(String(redact(line))),
  })
  const stage = new Stage(store, catalog, workshop)
  const lookups = Object.entries(settings.sections.facts ?? {})
  const directory = new ProjectDirectory(settings.systemUserRole)
  const facts = new Facts(
    new Map(lookups.map(([type, lookup]) => [lowerCase(type), httpLookup(type, lookup)])),
    directory,
  )
  journal.handle('fact', ([type = '', id = ''], fact) => facts.set(type, id, fact as Fact | undefined))
  const projects = new Projects(directory, { journal, stage, catalog })
  await journal.catchUp()
  await stage.restore()
  return {
    ...{
      settings,
      log,
      metrics,
      store,
      catalog,
      workshop,
      tokens,
      facts,
      journal,
      directory,
      projects,
      revocations,
      closing,
    },
    labels: { ...settings.sections.labels, id: randomUUID(), version: VERSION },
    recorder: new Recorder(metrics, log),
    recent: new RecentDecisions(settings.recentDecisions),
    shadows: new Shadows(facts),
    publisher: new Publisher({ stage, workshop, store, metrics, log }),
    dataWriter: new DataWriter(stage, workshop),
    pullers: [],
    access: new Access(settings, tokens),
    grants: new Grants(new SigningKeyRows(store), await suppliedSigningKeys(settings)),
  }
}

async function startListeners(services: Services, onClose: OnClose): Promise<string[]> {
  const { settings } = services
  const listeners: Listener[] = []
  onClose(() => Promise.all(listeners.map((listener) => listener.close(settings.shutdownGracePeriod))))
  const kinds: [addresses: string[], handler: RequestListener][] = [
    [settings.addr, mainListener(services)],
    [settings.diagnosticAddr, diagnosticListener(services)],
    [settings.aiiAddr, aiiListener(services)],
  ]
  for (const [addresses, handler] of kinds) {
    for (const address of addresses) listeners.push(await listen(address, handler, settings))
  }
  return listeners.map(({ url }) => url)
}
