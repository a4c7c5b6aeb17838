import { stat } from 'node:fs/promises'
import { resolve } from 'node:path'
import type { SnapshotRef } from '../../decide/snapshot.js'
import { pause } from '../../lib/backoff.js'
import { sha256 } from '../../lib/digest.js'
import { describeError } from '../../lib/errors.js'
import type { Logger } from '../../lib/logger.js'
import { formatDiagnostic, InvalidPolicyError } from '../../policy/diagnostics.js'
import { readSourceVersion } from '../../store/revisions.js'
import type { Store } from '../../store/store.js'
import type { Publisher } from '../publish.js'
import { findFiles, type PathOptions, readPaths } from './read-paths.js'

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

const POLL_SECONDS = 0.2

/** Feeds a bundle from files. */
export class PathSource {
  readonly #source: FileSource
  readonly #parts: Parts
  /** The fingerprint that the files had at the last attempt to load them. */
  #loadedFingerprint = ''

  constructor(source: FileSource, parts: Parts) {
    this.#source = source
    this.#parts = parts
  }

  /** Publishes the files if they changed since they were last published. If not, a later upload or rollback stays. */
  async load(): Promise<void> {
    const { publisher, store } = this.#parts
    const { bundle, paths } = this.#source
    this.#loadedFingerprint = await this.#takeFingerprint()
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

  /**
   * Reloads on change. It polls, because change events do not survive an editor's rename, a ConfigMap's link swap or
   * a network mount. A change must stand still for one poll, so that a file is not read while it is being written.
   */
  async watch(signal: AbortSignal): Promise<void> {
    let previous = this.#loadedFingerprint
    while (!signal.aborted) {
      const current = await this.#takeFingerprint()
      const isSettled = current === previous
      if (isSettled && current !== this.#loadedFingerprint) await this.#reload()
      previous = current
      await pause(POLL_SECONDS, signal)
    }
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

  /** Gives a text that changes whenever the files do. If they cannot be listed, the text is the error. */
  async #takeFingerprint(): Promise<string> {
    try {
      const files = await findFiles(this.#source.paths, this.#source)
      const fingerprints = await Promise.all(files.map(({ path }) => fingerprintFile(path)))
      return JSON.stringify(fingerprints)
    } catch (error) {
      return describeError(error)
    }
  }
}

async function fingerprintFile(path: string): Promise<object> {
  const { ino, size, mtimeMs, ctimeMs } = await stat(path)
  return { path, ino, size, mtimeMs, ctimeMs }
}
