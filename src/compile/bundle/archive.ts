import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { promisify } from 'node:util'
import { createGunzip, gunzip, gzip } from 'node:zlib'
import { asBuffer, isGzip } from '../../lib/bytes.js'
import { describeError, InvalidParameterError, PosternError } from '../../lib/errors.js'
import { KIB } from '../../lib/limits.js'
import { quote } from '../../policy/diagnostics.js'

/** File contents by path. Paths use `/` and have no leading one. */
export type Files = Map<string, Uint8Array>

export function isArchive(bytes: Uint8Array): boolean {
  return (
    isGzip(bytes) || (asBuffer(bytes).toString('latin1', 257, 262) === 'ustar' && bytes.subarray(0, 257).includes(0))
  )
}

/** Reads a tar, gzipped or not, into memory. Refuses links, and paths that leave the archive or repeat. */
export async function readArchive(bytes: Uint8Array, maxUnpackedBytes: number): Promise<Files> {
  const { extract } = await import('tar-stream')
  const files: Files = new Map()
  try {
    const tar = isGzip(bytes) ? await inflate(bytes, maxUnpackedBytes) : asBuffer(bytes)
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

/** The same files always give the same bytes. */
export async function writeTar(files: Files): Promise<Buffer> {
  const { pack } = await import('tar-stream')
  const tar = pack()
  for (const [name, content] of [...files].sort(([a], [b]) => (a < b ? -1 : 1))) {
    tar.entry({ name, mode: 0o644, mtime: new Date(0) }, asBuffer(content))
  }
  tar.finalize()
  return buffer(Readable.from(tar))
}

export async function writeTarGz(files: Files): Promise<Buffer> {
  return promisify(gzip)(await writeTar(files))
}

/** Unpacks once to count, so that a bomb is refused without ever being held in memory. */
async function inflate(bytes: Uint8Array, maxBytes: number): Promise<Buffer> {
  let size = 0
  for await (const chunk of createGunzip({ chunkSize: 64 * KIB }).end(bytes)) {
    size += chunk.length
    if (size > maxBytes)
      throw new InvalidParameterError(`the bundle unpacks to more than max-unpacked-bytes (${maxBytes})`)
  }
  return promisify(gunzip)(bytes, { chunkSize: size + KIB })
}

function cleanPath(name: string): string {
  const segments = name.split('/').filter((segment) => segment !== '' && segment !== '.')
  if (segments.length === 0 || segments.includes('..') || /[\\\0]/.test(name)) {
    throw new InvalidParameterError(`the archive entry ${quote(name)} points outside the archive`)
  }
  return segments.join('/')
}
