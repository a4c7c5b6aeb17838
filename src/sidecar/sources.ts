import { fileURLToPath } from 'node:url'
import { DEFAULT_BUNDLE, type Snapshot, type SnapshotRef } from '../decide/snapshot.js'
import { UsageError } from '../lib/errors.js'
import { Service } from '../lib/http-client/service.js'
import type { Logger } from '../lib/logger.js'
import { formatDiagnostic } from '../policy/diagnostics.js'
import type { Publisher } from '../publish/publish.js'
import { type FileSource, PathSource } from '../publish/sources/files.js'
import { Puller, type PullSettings } from '../publish/sources/puller.js'
import type { Settings } from '../settings/resolve.js'
import { listSourcedBundles } from '../store/revisions.js'
import type { Store } from '../store/store.js'

export interface Sources {
  files: FileSource[]
  /** Whether to stop serving what a path or a server gave before, when it is no longer named. */
  exclusive?: boolean
}

const DEFAULT_MIN_POLL_SECONDS = 60
const DEFAULT_MAX_POLL_SECONDS = 120

/** Takes the paths of `serve` as the files of one bundle. */
export function toSources(paths: string[]): Sources {
  return { files: paths.length > 0 ? [{ bundle: DEFAULT_BUNDLE, paths }] : [] }
}

/**
 * Creates the client for an entry of `services`. As in OPA, it is the first entry if no name is given.
 * `neededBy` tells the error message which part of the config file asked.
 */
export function createService({ sections }: Settings, name: string | undefined, neededBy: string): Service {
  const services = new Map(Object.entries(sections.services ?? {}))
  const [first] = services.values()
  const config = name === undefined ? first : services.get(name)
  if (config) return new Service(config)
  const missing = name ? `the service ${name}` : 'a service'
  throw new UsageError(`${neededBy} needs ${missing}, which \`services\` does not have`)
}

interface Parts {
  store: Store
  snapshotRef: SnapshotRef
  publisher: Publisher
  log: Logger
  closing: AbortSignal
}

/** Loads the paths, and starts to pull from the bundle servers. */
export async function startSources(sources: Sources, settings: Settings, parts: Parts): Promise<Puller[]> {
  const { store, snapshotRef, publisher, log, closing } = parts
  const stored = snapshotRef.current.bundles
  const { files, pulls } = listConfiguredSources(sources.files, settings)

  if (sources.exclusive) {
    const named = [...files, ...pulls].map(({ bundle }) => bundle)
    const sourced = await store.read(listSourcedBundles)
    const unnamed = sourced.filter((bundle) => !named.includes(bundle))
    for (const bundle of unnamed) await publisher.deactivate(bundle)
  }

  const pathSources = files.map((source) => new PathSource(source, { store, snapshotRef, publisher, log }))
  await loadInAnyOrder(pathSources)
  logServed(snapshotRef.current.bundles, stored, log)
  if (settings.watch) {
    for (const source of pathSources) source.watch(closing)
  }

  const pullers = pulls.map((pull) => new Puller(pull, { store, publisher, log }))
  for (const puller of pullers) puller.run(closing)
  return pullers
}

/** Says what the start serves. The warnings of a revision from the store are repeated, since they still hold. */
function logServed(served: Snapshot['bundles'], stored: Snapshot['bundles'], log: Logger): void {
  for (const [bundle, active] of served) {
    const { id, policy_name, creator, created_at, warnings } = active.revision
    log.info({ bundle, revision: id, policy_name, creator, created_at }, 'serving')
    if (stored.get(bundle) !== active) continue
    for (const warning of warnings) log.warn({ bundle }, formatDiagnostic(warning))
  }
}

/** Adds the config file's `bundles` to the paths of the command line. The defaults are OPA's. */
function listConfiguredSources(
  given: FileSource[],
  settings: Settings,
): { files: FileSource[]; pulls: PullSettings[] } {
  const files = [...given]
  const pulls: PullSettings[] = []
  for (const [bundle, config] of Object.entries(settings.sections.bundles ?? {})) {
    if (given.some((source) => source.bundle === bundle)) {
      throw new UsageError(`the bundle ${bundle} has both a path and a server`)
    }
    const { resource = `bundles/${bundle}`, polling } = config
    if (resource.startsWith('file://')) {
      files.push({ bundle, paths: [fileURLToPath(resource)], as: 'bundle' })
      continue
    }
    const maxDelay = polling?.max_delay_seconds ?? DEFAULT_MAX_POLL_SECONDS
    pulls.push({
      bundle,
      service: createService(settings, config.service, `the bundle ${bundle}`),
      resource,
      minDelay: Math.min(polling?.min_delay_seconds ?? DEFAULT_MIN_POLL_SECONDS, maxDelay),
      maxDelay,
      longPoll: polling?.long_polling_timeout_seconds,
      maxBytes: config.size_limit_bytes ?? settings.maxBundleBytes,
    })
  }
  return { files, pulls }
}

/** One bundle's Rego may call a function in another's, so those that fail are tried again after the rest. */
async function loadInAnyOrder(sources: PathSource[]): Promise<void> {
  const failed: { source: PathSource; error: unknown }[] = []
  for (const source of sources) {
    try {
      await source.load()
    } catch (error) {
      failed.push({ source, error })
    }
  }
  const [firstFailure] = failed
  if (!firstFailure) return
  // If none has loaded, another round would fail in the same way.
  if (failed.length === sources.length) throw firstFailure.error
  await loadInAnyOrder(failed.map(({ source }) => source))
}
