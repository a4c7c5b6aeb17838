import type { BuildTools } from '../compile/build-tools.js'
import { UsageError } from '../lib/errors.js'
import { isHttpUrl } from '../lib/http-client/call.js'
import { Service } from '../lib/http-client/service.js'
import type { Logger } from '../lib/logger.js'
import type { Metrics } from '../observe/metrics.js'
import type { Activator } from '../publish/activator.js'
import { Freshness } from '../publish/freshness.js'
import { Follower } from '../publish/sources/follower.js'
import { Replica } from '../publish/sources/replica.js'
import type { PlainSettings } from '../settings/table.js'
import type { Journal } from '../store/journal.js'
import type { Store } from '../store/store.js'

type SyncSettings = Pick<PlainSettings, 'follow' | 'followToken' | 'statePoll' | 'maxStaleness'>

/** A follower hears from an idle leader once a second at most. */
const MIN_FOLLOWER_POLL_SECONDS = 1

interface Parts {
  store: Store
  journal: Journal
  activator: Activator
  tools: BuildTools
  metrics: Metrics
  log: Logger
  closing: AbortSignal
}

/** Keeps this process in sync with its leader, or with the other replicas. A sidecar that has neither does nothing. */
export function startSync(settings: SyncSettings, parts: Parts): Freshness | undefined {
  const { follow, statePoll, maxStaleness } = settings
  const pollSeconds = follow ? MIN_FOLLOWER_POLL_SECONDS : statePoll
  if (maxStaleness !== undefined && maxStaleness < 2 * pollSeconds) {
    throw new UsageError(`max-staleness must be at least ${2 * pollSeconds} s, which is twice the time between polls`)
  }
  const peer = follow ? startFollower(follow, settings, parts) : startReplica(settings, parts)
  if (!peer) return undefined
  const freshness = new Freshness(peer, parts.journal, maxStaleness)
  const help = 'Time since a replica or a follower last knew that it was in sync.'
  parts.metrics.add('gauge', 'postern_sync_age_seconds', help, () => freshness.ageSeconds)
  return freshness
}

function startFollower(
  url: string,
  { followToken: token, maxStaleness }: SyncSettings,
  { journal, activator, tools, log, closing }: Parts,
): Follower {
  if (!isHttpUrl(url) || !token) throw new UsageError('follow needs an http or https URL, and POSTERN_FOLLOW_TOKEN')
  const leader = new Service({ url, credentials: { bearer: { token } } })
  const follower = new Follower(leader, maxStaleness, { journal, activator, tools, log })
  follower.run(closing)
  return follower
}

function startReplica(
  { statePoll }: SyncSettings,
  { store, journal, activator, log, closing }: Parts,
): Replica | undefined {
  const replica = new Replica({ store, journal, activator, log })
  const isShared = replica.start(statePoll, closing)
  return isShared ? replica : undefined
}
