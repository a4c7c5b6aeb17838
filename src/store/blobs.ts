import { sha256 } from '../lib/digest.js'
import type { Database } from './tables.js'

/** Stores content, if it is new, and gives its name. */
export async function putBlob(db: Database, content: Uint8Array | string): Promise<string> {
  const name = sha256(content)
  const known = await db.selectFrom('blobs').select('sha256').where('sha256', '=', name).executeTakeFirst()
  const bytes = typeof content === 'string' ? Buffer.from(content) : content
  if (!known) await db.insertInto('blobs').values({ sha256: name, bytes }).execute()
  return name
}

/** Reads content by its name. Throws if the content no longer has that checksum. */
export async function getBlob(db: Database, name: string): Promise<Buffer> {
  const { bytes } = await db.selectFrom('blobs').select('bytes').where('sha256', '=', name).executeTakeFirstOrThrow()
  // libsql gives an ArrayBuffer.
  const content = Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes)
  if (sha256(content) !== name) throw new Error(`the stored content ${name} is damaged`)
  return content
}
