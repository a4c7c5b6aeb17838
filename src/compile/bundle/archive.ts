import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { promisify } from 'node:util'
import { createGunzip, gunzip, gzip } from 'node:zlib'
import { isGzip, toBuffer } from '../../lib/bytes.js'
import { describeError, InvalidParameterError, PosternError } from '../../lib/errors.js'
import { KIB } from '../../lib/limits.js'
import { quote } from '../../policy/diagnostics.js'

/** File contents by path. Paths use `/` and have no leading one. */
export type Files = Map<string, Uint8Array>

/** A tar header has this text at this offset, after fields that are padded with NUL. */
const TAR_MAGIC = 'ustar'
const TAR_MAGIC_OFFSET = 257

const BACKSLASH_OR_NUL = /[\\\0]/

export function isArchive(bytes: Uint8Array): boolean {
  return isGzip(bytes) || isTar(bytes)
}

function isTar(bytes: Uint8Array): boolean {
  const magic = toBuffer(bytes).toString('latin1', TAR_MAGIC_OFFSET, TAR_MAGIC_OFFSET + TAR_MAGIC.length)
  // A document may have the same text at that offset, but it has no NUL.
  return magic === TAR_MAGIC && bytes.subarray(0, TAR_MAGIC_OFFSET).includes(0)
}

/** Reads a tar, gzipped or not, into memory. Refuses links, and paths that leave the archive or repeat. */
export async function readArchive(bytes: Uint8Array, maxUnpackedBytes: number): Promise<Files> {
  const { extract } = await import('tar-stream')
  const files: Files = new Map()
  try {
    const tar = isGzip(bytes) ? await inflate(bytes, maxUnpackedBytes) : toBuffer(bytes)
    const entries = extract()
    entries.end(tar)
    for await (const entry of entries) {
      const { name, type } = entry.header
      const content = await buffer(entry)
      if (type === 'directory') continue
      const path = cleanPath(name)
      if (type !== 'file') throw new InvalidParameterError(`the archive entry ${quote(name)} is not a plain file`)
      if (files.has(path)) throw new InvalidParameterError(`the archive holds ${quote(path)} twice`)
      files.set(path, content)
    }
  } catch (cause) {
    if (cause instanceof PosternError) throw cause
    throw new InvalidParameterError(`the archive is damaged: ${describeError(cause)}`, { cause })
  }
  return files
}

/** Writes a tar. The same files always give the same bytes. */
export async function writeTar(files: Files): Promise<Buffer> {
  const { pack } = await import('tar-stream')
  const tar = pack()
  const sorted = [...files].sort(([a], [b]) => (a < b ? -1 : 1))
  for (const [name, content] of sorted) {
    tar.entry({ name, mode: 0o644, mtime: new Date(0) }, toBuffer(content))
  }
  tar.finalize()
  return buffer(Readable.from(tar))
}

export async function writeTarGz(files: Files): Promise<Buffer> {
  const tar = await writeTar(files)
  return promisify(gzip)(tar)
}

/** Unzips twice. The first pass only counts, so that a zip bomb is refused without ever being held in memory. */
async function inflate(bytes: Uint8Array, maxBytes: number): Promise<Buffer> {
  const chunks = createGunzip({ chunkSize: 64 * KIB }).end(bytes)
  let size = 0
  for await (const chunk of chunks) {
    size += chunk.length
    if (size > maxBytes) {
      throw new InvalidParameterError(`the bundle unpacks to more than max-unpacked-bytes (${maxBytes})`)
    }
  }
  return promisify(gunzip)(bytes, { chunkSize: size + KIB })
}

function cleanPath(name: string): string {
  const segments = name.split('/').filter((segment) => segment !== '' && segment !== '.')
  if (segments.length === 0 || segments.includes('..') || BACKSLASH_OR_NUL.test(name)) {
    throw new InvalidParameterError(`the archive entry ${quote(name)} points outside the archive`)
  }
  return segments.join('/')
}
