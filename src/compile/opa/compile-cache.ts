import { randomUUID } from 'node:crypto'
import { mkdir, readdir, readFile, rename, rm, stat, utimes, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { sha256 } from '../../lib/digest.js'
import { MIB } from '../../lib/limits.js'

const DEFAULT_MAX_BYTES = 256 * MIB

/** Each file starts with the SHA-256 of its key and content, in hexadecimal. */
const CHECKSUM_LENGTH = 64

/** The permission bits that let the group or others write. */
const WRITABLE_BY_OTHERS = 0o022

/**
 * Keeps the compiler's outputs on disk, each under a digest of its inputs. The cache only saves time: an entry that is
 * missing or damaged, or a folder that cannot be used, means that the compiler runs again.
 */
export class CompileCache {
  readonly #folder: string
  readonly #maxBytes: number

  constructor(folder: string, maxBytes = DEFAULT_MAX_BYTES) {
    this.#folder = folder
    this.#maxBytes = maxBytes
  }

  /** Gives the output that is stored for `inputs`. If there is none, it calls `produce` and stores the result. */
  async getOrProduce(inputs: unknown, produce: () => Promise<Uint8Array>): Promise<Uint8Array> {
    const isUsable = await this.#openFolder().catch(() => false)
    if (!isUsable) return produce()

    const key = sha256(JSON.stringify(inputs))
    const cached = await this.#read(key).catch(() => undefined)
    if (cached) return cached

    const output = await produce()
    await this.#write(key, output).catch(() => {})
    return output
  }

  /**
   * Creates the folder, and tells whether it may be used. Whoever can write to it can choose the WASM that decides, so
   * it must belong to this user alone.
   */
  async #openFolder(): Promise<boolean> {
    await mkdir(this.#folder, { recursive: true, mode: 0o700 })
    // Windows has neither user ids nor permission bits. There, the user's profile folder is private already.
    if (!process.getuid) return true
    const { uid, mode } = await stat(this.#folder)
    return uid === process.getuid() && (mode & WRITABLE_BY_OTHERS) === 0
  }

  async #read(key: string): Promise<Uint8Array | undefined> {
    const path = join(this.#folder, key)
    const file = await readFile(path)
    const output = file.subarray(CHECKSUM_LENGTH)
    if (file.toString('latin1', 0, CHECKSUM_LENGTH) !== computeChecksum(key, output)) return undefined
    // The modification time tells `#evict` when the entry was last used.
    const now = new Date()
    await utimes(path, now, now).catch(() => {})
    return output
  }

  async #write(key: string, output: Uint8Array): Promise<void> {
    // Another process may be reading the entry, so it appears whole, by a rename.
    const partial = join(this.#folder, `${key}.${randomUUID()}`)
    await writeFile(partial, [computeChecksum(key, output), output], { mode: 0o600 })
    await rename(partial, join(this.#folder, key))
    await this.#evict()
  }

  /** Removes the least recently used entries until the rest fit. */
  async #evict(): Promise<void> {
    const names = await readdir(this.#folder)
    const paths = names.map((name) => join(this.#folder, name))
    const entries = await Promise.all(paths.map(async (path) => ({ path, stats: await stat(path) })))
    entries.sort((a, b) => b.stats.mtimeMs - a.stats.mtimeMs)
    let totalBytes = 0
    for (const { path, stats } of entries) {
      totalBytes += stats.size
      if (totalBytes > this.#maxBytes) await rm(path, { force: true })
    }
  }
}

function computeChecksum(key: string, output: Uint8Array): string {
  return sha256(key + sha256(output))
}
