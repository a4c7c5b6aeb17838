import { stat } from 'node:fs/promises'
import { resolve } from 'node:path'
import { sha256 } from '../digest.js'
import { messageOf } from '../errors.js'
import type { Logger } from '../observe/logger.js'
import { formatDiagnostic, InvalidPolicyError } from '../policy/diagnostics.js'
import { sourceVersion } from '../store/revisions.js'
import type { Store } from '../store/store.js'
import type { Publisher } from './publisher.js'
import { filesBelow, readPaths } from './read-paths.js'

const POLL_MS = 200

/** Feeds a bundle from files. */
export class PathSource {
  readonly #bundle: string
  readonly #paths: string[]
  readonly #parts: { publisher: Publisher; store: Store; log: Logger }
  #loaded = ''
  #timer?: NodeJS.Timeout
  #stopped = false

  constructor(bundle: string, paths: string[], parts: { publisher: Publisher; store: Store; log: Logger }) {
    this.#bundle = bundle
    this.#paths = paths
    this.#parts = parts
  }

  /** Publishes the files, unless they are what they last were: an upload or a rollback since then stays. */
  async load(): Promise<void> {
    const { publisher, store, log } = this.#parts
    const bundle = this.#bundle
    this.#loaded = await this.#fingerprint()
    const { name, bytes } = await readPaths(this.#paths)
    const origin = { location: this.#paths.map((path) => resolve(path)).join(', '), version: sha256(bytes) }
    if ((await store.read((db) => sourceVersion(db, bundle, origin.location))) === origin.version) return
    const { revision } = await publisher.publish({ bundle, source: bytes, policyName: name, creator: 'file', origin })
    for (const warning of revision.warnings) log.warn({ bundle }, formatDiagnostic(warning))
  }

  /**
   * Reloads on change. It polls, because change events do not survive an editor's rename, a ConfigMap's link swap or
   * a network mount. A change must stand still for one poll, so that a file is not read while it is being written.
   */
  watch(seen: string = this.#loaded): void {
    this.#timer = setTimeout(async () => {
      const now = await this.#fingerprint()
      if (now === seen && now !== this.#loaded && !this.#stopped)
        await this.load().catch((error) => this.#report(error))
      if (!this.#stopped) this.watch(now)
    }, POLL_MS).unref()
  }

  stop(): void {
    this.#stopped = true
    clearTimeout(this.#timer)
  }

  #report(error: unknown): void {
    const errors = error instanceof InvalidPolicyError ? error.diagnostics.map(formatDiagnostic) : [messageOf(error)]
    this.#parts.log.error(
      { bundle: this.#bundle, errors },
      'the changed files were not loaded; the last revision stays',
    )
  }

  async #fingerprint(): Promise<string> {
    const describe = async (path: string): Promise<unknown> => {
      const stats = await stat(path)
      if (stats.isDirectory()) return Promise.all((await filesBelow(path)).map((file) => describe(file.path)))
      return [path, stats.ino, stats.size, stats.mtimeMs, stats.ctimeMs]
    }
    return Promise.all(this.#paths.map(describe)).then(JSON.stringify, messageOf)
  }
}
