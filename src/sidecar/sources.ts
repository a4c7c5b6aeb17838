import { fileURLToPath } from 'node:url'
import type { Services } from '../api/server/services.js'
import { DEFAULT_BUNDLE } from '../decide/snapshot.js'
import { UsageError } from '../lib/errors.js'
import { isHttpUrl } from '../lib/http-client/call.js'
import { Service } from '../lib/http-client/service.js'
import { type FileSource, PathSource } from '../publish/sources/files.js'
import { Follower } from '../publish/sources/follower.js'
import { Puller } from '../publish/sources/puller.js'
import { Replica } from '../publish/sources/replica.js'
import type { Settings } from '../settings/resolve.js'
import { sourcedBundles } from '../store/revisions.js'

export interface Sources {
  files: FileSource[]
  /** Whether to stop serving what a path or a server gave before, when it is no longer named. */
  exclusive?: boolean
}

/** The paths of `serve`, which are one bundle. */
export function toSources(paths: string[]): Sources {
  return { files: paths.length > 0 ? [{ bundle: DEFAULT_BUNDLE, paths }] : [] }
}

/** As in OPA, a service that is not named is the first one. */
export function serviceNamed({ sections }: Settings, name: string | undefined, user: string): Service {
  const found = Object.entries(sections.services ?? {}).find(([key]) => key === (name ?? key))
  if (!found)
    throw new UsageError(
      `${user} needs ${name ? `the service ${name}` : 'a service'}, which \`services\` does not have`,
    )
  return new Service(found[1])
}

/** Loads the paths, and starts to pull from the bundle servers. */
export async function startSources({ files: given, exclusive }: Sources, services: Services): Promise<void> {
  const { settings, store, publisher, closing, pullers } = services
  if (settings.follow && (given.length > 0 || settings.sections.bundles || settings.sections.reconcile)) {
    throw new UsageError('a follower has no paths, `bundles` or `reconcile` of its own')
  }
  keepInStep(services)
  const files = [...given]
  for (const [bundle, { service, resource = `bundles/${bundle}`, polling, size_limit_bytes }] of Object.entries(
    settings.sections.bundles ?? {},
  )) {
    if (given.some((source) => source.bundle === bundle))
      throw new UsageError(`the bundle ${bundle} has both a path and a server`)
    if (resource.startsWith('file://')) files.push({ bundle, paths: [fileURLToPath(resource)], as: 'bundle' })
    else {
      const {
        min_delay_seconds: minDelay = 60,
        max_delay_seconds = 120,
        long_polling_timeout_seconds: longPoll,
      } = polling ?? {}
      const pace = { minDelay: Math.min(minDelay, max_delay_seconds), maxDelay: max_delay_seconds, longPoll }
      const from = { service: serviceNamed(settings, service, `the bundle ${bundle}`), resource }
      pullers.push(
        new Puller({ bundle, ...from, ...pace, maxBytes: size_limit_bytes ?? settings.maxBundleBytes }, services),
      )
    }
  }
  const named = [...files, ...pullers].map(({ bundle }) => bundle)
  for (const bundle of exclusive ? await store.read(sourcedBundles) : []) {
    if (!named.includes(bundle)) await publisher.deactivate(bundle)
  }
  const sources = files.map((source) => new PathSource(source, services))
  await loadInAnyOrder(sources)
  if (settings.watch) for (const source of sources) source.watch(closing)
  for (const puller of pullers) puller.run(closing)
}

/** With the Postern that is followed, or with the other replicas. */
function keepInStep(services: Services): void {
  const { settings, closing, metrics } = services
  const { follow: url, followToken: token } = settings
  if (url && (!isHttpUrl(url) || !token))
    throw new UsageError('follow needs an http or https URL, and POSTERN_FOLLOW_TOKEN')
  const peer = url
    ? new Follower(new Service({ url, credentials: { bearer: { token } } }), services)
    : new Replica(services)
  if (peer instanceof Follower) peer.run(closing)
  else if (!peer.start(settings.statePoll, closing)) return
  metrics.add(
    'gauge',
    'postern_sync_age_seconds',
    'Time since a replica or a follower last knew that it was in step.',
    () => (Date.now() - peer.syncedAt) / 1000,
  )
}

/** One bundle's Rego may call a function in another's, so those that fail are tried again after the rest. */
async function loadInAnyOrder(sources: PathSource[]): Promise<void> {
  const failed: { source: PathSource; error: unknown }[] = []
  for (const source of sources) await source.load().catch((error: unknown) => failed.push({ source, error }))
  if (failed.length > 0 && failed.length === sources.length) throw failed[0]?.error
  if (failed.length > 0) await loadInAnyOrder(failed.map(({ source }) => source))
}
