import { resolve } from 'node:path'
import type { SnapshotRef } from '../../decide/snapshot.js'
import { sha256 } from '../../lib/digest.js'
import { describeError } from '../../lib/errors.js'
import type { Logger } from '../../lib/logger.js'
import { formatDiagnostic, InvalidPolicyError } from '../../policy/diagnostics.js'
import { readSourceVersion } from '../../store/revisions.js'
import type { Store } from '../../store/store.js'
import type { Publisher } from '../publish.js'
import { type PathOptions, readPaths } from './read-paths.js'
import { PathWatcher } from './watch-paths.js'

export interface FileSource extends PathOptions {
  bundle: string
  paths: string[]
}

interface Parts {
  publisher: Publisher
  store: Store
  snapshotRef: SnapshotRef
  log: Logger
}

/** Feeds a bundle from files. */
export class PathSource {
  readonly #source: FileSource
  readonly #parts: Parts
  readonly #watcher: PathWatcher

  constructor(source: FileSource, parts: Parts) {
    this.#source = source
    this.#parts = parts
    this.#watcher = new PathWatcher(source.paths, source)
  }

  /** Publishes the files if they changed since they were last published. If not, a later upload or rollback stays. */
  async load(): Promise<void> {
    const { publisher, store } = this.#parts
    const { bundle, paths } = this.#source
    await this.#watcher.markAsSeen()
    const { name, bytes } = await readPaths(paths, this.#source)
    const location = paths.map((path) => resolve(path)).join(', ')
    const origin = { location, version: sha256(bytes) }
    const publishedVersion = await store.read((db) => readSourceVersion(db, bundle, location))
    if (publishedVersion === origin.version) this.#warnIfReplaced(origin)
    else await publisher.publish({ bundle, source: bytes, policyName: name, creator: 'file', origin })
  }

  #warnIfReplaced({ location, version }: { location: string; version: string }): void {
    const { snapshotRef, log } = this.#parts
    const { bundle } = this.#source
    const active = snapshotRef.current.bundles.get(bundle)?.revision
    if (active?.sha256 === version) return
    const instead = active ? `a later revision by ${active.creator} is` : 'the bundle has been deactivated'
    const message = `${location} is not what is served: ${instead}. To serve it again, push it or change it`
    log.warn({ bundle, revision: active?.id }, message)
  }

  /** Reloads on each change, until the signal. */
  async watch(signal: AbortSignal): Promise<void> {
    while (await this.#watcher.waitForChange(signal)) await this.#reload()
  }

  async #reload(): Promise<void> {
    try {
      await this.load()
    } catch (error) {
      const errors =
        error instanceof InvalidPolicyError ? error.diagnostics.map(formatDiagnostic) : [describeError(error)]
      const { bundle } = this.#source
      this.#parts.log.error({ bundle, errors }, 'the changed files were not loaded; the last revision stays')
    }
  }
}
