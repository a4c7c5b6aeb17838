import type { Facts } from '../decide/facts.js'
import type { Grants } from '../identity/grants.js'
import type { Tokens } from '../identity/tokens.js'
import type { Logger } from '../observe/logger.js'
import type { Metrics } from '../observe/metrics.js'
import type { Recorder } from '../observe/recorder.js'
import type { Catalog } from '../publish/catalog.js'
import type { DataWriter } from '../publish/data-writer.js'
import type { FactWriter } from '../publish/fact-writer.js'
import type { Workshop } from '../publish/prepare.js'
import type { Publisher } from '../publish/publisher.js'
import type { Puller } from '../publish/puller.js'
import type { Settings } from '../settings/resolve.js'
import type { Store } from '../store/store.js'
import type { Access } from './access.js'

/** The parts of a running sidecar that its routes use. */
export interface Services {
  settings: Settings
  log: Logger
  metrics: Metrics
  recorder: Recorder
  store: Store
  catalog: Catalog
  workshop: Workshop
  publisher: Publisher
  dataWriter: DataWriter
  pullers: Puller[]
  /** OPA's `labels`, with `id` and `version`. */
  labels: Record<string, string>
  tokens: Tokens
  access: Access
  grants: Grants
  facts: Facts
  factWriter: FactWriter
  /** Fires when the sidecar stops listening. */
  closing: AbortSignal
}
