import { setMaxListeners } from 'node:events'
import type { RequestListener } from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { isReady } from '../api/opa/health.js'
import { aiiListener, diagnosticListener, mainListener } from '../api/server/dispatch.js'
import { isLoopback, type Listener, listen } from '../api/server/listener.js'
import type { Services } from '../api/server/services.js'
import { type DevIdentity, openDevIdentity } from '../identity/dev.js'
import { UsageError } from '../lib/errors.js'
import type { Logger } from '../lib/logger.js'
import type { Settings } from '../settings/resolve.js'
import { findStateFolder } from '../store/location.js'
import { startObservers } from './observers.js'
import { createServices, type OnClose } from './services.js'
import { type Sources, startSources } from './sources.js'

export interface Sidecar {
  /** The main listeners', then the others'. */
  urls: string[]
  services: Services
  dev?: DevIdentity
  close(): Promise<void>
}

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
    const dev = settings.dev ? await openDevIdentity(findStateFolder(settings.state)) : undefined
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
