import { EventEmitter } from 'node:events'
import type { Bundle } from '../bundle/bundle.js'
import type { CompiledPolicy } from '../decide/compiled-policy.js'
import type { Revision } from '../store/revisions.js'

export const DEFAULT_BUNDLE = 'authz'

export interface LoadedBundle {
  content: Bundle
  /** There when the bundle was made from a document. */
  policy?: CompiledPolicy
}

export interface ActiveBundle extends LoadedBundle {
  revision: Revision
}

/** Everything that is being served at one moment. It never changes, so a request that holds one sees one revision. */
export interface Snapshot {
  readonly bundles: ReadonlyMap<string, ActiveBundle>
}

/** Where publishing and deciding meet. */
export class Catalog extends EventEmitter<{ swap: [next: Snapshot, previous: Snapshot] }> {
  current: Snapshot = { bundles: new Map() }

  constructor() {
    super()
    // Each long poll listens.
    this.setMaxListeners(0)
  }

  swap(next: Snapshot): void {
    const previous = this.current
    this.current = next
    this.emit('swap', next, previous)
  }
}
