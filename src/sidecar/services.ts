import { randomUUID } from 'node:crypto'
import { Access } from '../api/server/access.js'
import type { Services } from '../api/server/services.js'
import { OpaProcess } from '../compile/opa/process.js'
import { Facts } from '../decide/facts/facts.js'
import { httpLookup } from '../decide/facts/lookup.js'
import type { Fact } from '../decide/facts/merge.js'
import { SnapshotRef } from '../decide/snapshot.js'
import type { DevIdentity } from '../identity/dev.js'
import { Revocations } from '../identity/revocations.js'
import { AuthorizationSigner } from '../identity/signer.js'
import type { Logger } from '../lib/logger.js'
import { VERSION } from '../lib/package-files.js'
import { redact } from '../observe/mask.js'
import { Metrics } from '../observe/metrics.js'
import { RecentDecisions } from '../observe/recent.js'
import { Recorder } from '../observe/recorder.js'
import { addStateMetrics } from '../observe/state-metrics.js'
import { lowerCase } from '../policy/names.js'
import { ProjectDirectory } from '../projects/directory.js'
import { Projects } from '../projects/projects.js'
import { Activator } from '../publish/activator.js'
import { DataWriter } from '../publish/data-writer.js'
import { Publisher } from '../publish/publish.js'
import { Shadows } from '../review/shadows.js'
import type { Settings } from '../settings/resolve.js'
import { Journal } from '../store/journal.js'
import { IN_MEMORY } from '../store/location.js'
import { SigningKeyRows } from '../store/signing-keys.js'
import { Store } from '../store/store.js'
import { createBuildTools } from './build-tools.js'
import { startTokens, suppliedSigningKeys } from './identity.js'
import { JobWorker } from './worker/job-worker.js'

/** Notes something to undo when the sidecar stops. The last one noted is undone first. */
export type OnClose = (undo: () => unknown) => void

/** Makes the parts of a sidecar, and loads what is stored. */
export async function createServices(
  settings: Settings,
  dev: DevIdentity | undefined,
  log: Logger,
  closing: AbortSignal,
  onClose: OnClose,
): Promise<Services> {
  const store = await Store.open(settings.follow ? IN_MEMORY : settings.state)
  onClose(() => store.close())
  const journal = new Journal(store)
  const revocations = new Revocations(journal)
  const tokens = await startTokens(settings, dev, revocations, log)
  for (const { keys } of tokens.issuers) onClose(() => keys.stop())
  const opa = new OpaProcess({ ...settings, onProgress: (line) => log.info(line) })
  const background = new JobWorker(settings)
  onClose(() => Promise.all([opa.close(), background.close()]))

  const [metrics, catalog] = [new Metrics(), new SnapshotRef()]
  addStateMetrics(metrics, catalog, tokens)
  const tools = createBuildTools(settings, {
    opa,
    jobs: background.jobs,
    onPrint: (line) => log.info(String(redact(line))),
  })
  const stage = new Activator(store, journal, catalog, tools)
  const lookups = Object.entries(settings.sections.facts ?? {})
  const directory = new ProjectDirectory(settings.systemUserRole)
  const facts = new Facts(
    new Map(lookups.map(([type, lookup]) => [lowerCase(type), httpLookup(type, lookup)])),
    directory,
  )
  journal.handle('fact', ([type = '', id = ''], fact) => facts.set(type, id, fact as Fact | undefined))
  const projects = new Projects(directory, { journal, stage, catalog })
  await journal.catchUp()
  await stage.sync()
  return {
    ...{
      settings,
      log,
      metrics,
      store,
      catalog,
      tools,
      tokens,
      facts,
      journal,
      directory,
      projects,
      revocations,
      closing,
    },
    stage,
    labels: { ...settings.sections.labels, id: randomUUID(), version: VERSION },
    recorder: new Recorder(metrics, log),
    recent: new RecentDecisions(settings.recentDecisions),
    shadows: new Shadows(facts),
    publisher: new Publisher({ stage, tools, store, metrics, log }),
    dataWriter: new DataWriter(stage, tools),
    pullers: [],
    access: new Access(settings, tokens),
    grants: new AuthorizationSigner(new SigningKeyRows(store, journal), await suppliedSigningKeys(settings)),
  }
}
