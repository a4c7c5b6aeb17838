import { stat } from 'node:fs/promises'
import { resolve } from 'node:path'
import { pause } from '../../lib/backoff.js'
import { sha256 } from '../../lib/digest.js'
import { describeError } from '../../lib/errors.js'
import type { Logger } from '../../lib/logger.js'
import { formatDiagnostic, InvalidPolicyError } from '../../policy/diagnostics.js'
import { sourceVersion } from '../../store/revisions.js'
import type { Store } from '../../store/store.js'
import type { Publisher } from '../publish.js'
import { findFiles, type PathOptions, readPaths } from './read-paths.js'

export interface FileSource extends PathOptions {
  bundle: string
  paths: string[]
}

const POLL_SECONDS = 0.2

/** Feeds a bundle from files. */
export class PathSource {
  readonly #source: FileSource
  readonly #parts: { publisher: Publisher; store: Store; log: Logger }
  #loaded = ''

  constructor(source: FileSource, parts: { publisher: Publisher; store: Store; log: Logger }) {
    this.#source = source
    this.#parts = parts
  }

  /** Publishes the files, unless they are what they last were: an upload or a rollback since then stays. */
  async load(): Promise<void> {
    const { publisher, store, log } = this.#parts
    const { bundle, paths } = this.#source
    this.#loaded = await this.#fingerprint()
    const { name, bytes } = await readPaths(paths, this.#source)
    const origin = { location: paths.map((path) => resolve(path)).join(', '), version: sha256(bytes) }
    if ((await store.read((db) => sourceVersion(db, bundle, origin.location))) === origin.version) return
    const { revision } = await publisher.publish({ bundle, source: bytes, policyName: name, creator: 'file', origin })
    for (const warning of revision.warnings) log.warn({ bundle }, formatDiagnostic(warning))
  }

  /**
   * Reloads on change. It polls, because change events do not survive an editor's rename, a ConfigMap's link swap or
   * a network mount. A change must stand still for one poll, so that a file is not read while it is being written.
   */
  async watch(signal: AbortSignal): Promise<void> {
    for (let seen = this.#loaded; !signal.aborted; await pause(POLL_SECONDS, signal)) {
      const now = await this.#fingerprint()
      if (now === seen && now !== this.#loaded) await this.load().catch((error) => this.#report(error))
      seen = now
    }
  }

  #report(error: unknown): void {
    const errors =
      error instanceof InvalidPolicyError ? error.diagnostics.map(formatDiagnostic) : [describeError(error)]
    this.#parts.log.error(
      { bundle: this.#source.bundle, errors },
      'the changed files were not loaded; the last revision stays',
    )
  }

  async #fingerprint(): Promise<string> {
    const describe = async ({ path }: { path: string }): Promise<unknown> => {
      const { ino, size, mtimeMs, ctimeMs } = await stat(path)
      return [path, ino, size, mtimeMs, ctimeMs]
    }
    const found = findFiles(this.#source.paths, this.#source)
    return found.then((files) => Promise.all(files.map(describe))).then(JSON.stringify, describeError)
  }
}
