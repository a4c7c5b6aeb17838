import { stat } from 'node:fs/promises'
import { pause } from '../../lib/backoff.js'
import { describeError } from '../../lib/errors.js'
import { findFiles, type PathOptions } from './read-paths.js'

const POLL_SECONDS = 0.2

/**
 * Notices changes to files. It polls, because change events do not survive an editor's rename, a ConfigMap's link swap or
 * a network mount.
 */
export class PathWatcher {
  readonly #paths: string[]
  readonly #options: PathOptions
  #seenFingerprint = ''

  constructor(paths: string[], options: PathOptions = {}) {
    this.#paths = paths
    this.#options = options
  }

  /** Notes the files as they are now. Call it just before reading them. */
  async markAsSeen(): Promise<void> {
    this.#seenFingerprint = await this.#takeFingerprint()
  }

  /**
   * Waits until the files are not those that were last seen, and tells whether that came before the signal. A change must
   * stand still for one poll, so that a file is not read while it is being written.
   */
  async waitForChange(signal: AbortSignal): Promise<boolean> {
    let previous = this.#seenFingerprint
    while (!signal.aborted) {
      const current = await this.#takeFingerprint()
      if (current === previous && current !== this.#seenFingerprint) return true
      previous = current
      await pause(POLL_SECONDS, signal)
    }
    return false
  }

  /** Gives a text that changes whenever the files do. If they cannot be listed, the text is the error. */
  async #takeFingerprint(): Promise<string> {
    try {
      const files = await findFiles(this.#paths, this.#options)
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
