import type { BuildTools } from '../../compile/compile-upload.js'
import type { Facts } from '../../decide/facts/facts.js'
import type { SnapshotRef } from '../../decide/snapshot.js'
import type { Revocations } from '../../identity/revocations.js'
import type { AuthorizationSigner } from '../../identity/signer.js'
import type { Tokens } from '../../identity/tokens.js'
import type { Logger } from '../../lib/logger.js'
import type { Metrics } from '../../observe/metrics.js'
import type { RecentDecisions } from '../../observe/recent.js'
import type { Recorder } from '../../observe/recorder.js'
import type { ProjectDirectory } from '../../projects/directory.js'
import type { Projects } from '../../projects/projects.js'
import type { Activator } from '../../publish/activator.js'
import type { DataWriter } from '../../publish/data-writer.js'
import type { Publisher } from '../../publish/publish.js'
import type { Puller } from '../../publish/sources/puller.js'
import type { Reconciler } from '../../reconcile/reconciler.js'
import type { Shadows } from '../../review/shadows.js'
import type { Settings } from '../../settings/resolve.js'
import type { Journal } from '../../store/journal.js'
import type { Store } from '../../store/store.js'
import type { Access } from './access.js'

/** The parts of a running sidecar that its routes use. */
export interface Services {
  settings: Settings
  log: Logger
  metrics: Metrics
  recorder: Recorder
  recent: RecentDecisions
  shadows: Shadows
  store: Store
  catalog: SnapshotRef
  tools: BuildTools
  publisher: Publisher
  dataWriter: DataWriter
  pullers: Puller[]
  /** OPA's `labels`, with `id` and `version`. */
  labels: Record<string, string>
  tokens: Tokens
  access: Access
  grants: AuthorizationSigner
  facts: Facts
  journal: Journal
  stage: Activator
  directory: ProjectDirectory
  projects: Projects
  revocations: Revocations
  /** There when the config file has a `reconcile` section. */
  reconciler?: Reconciler
  /** Fires when the sidecar stops listening. */
  closing: AbortSignal
}
