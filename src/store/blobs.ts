import { sha256 } from '../lib/digest.js'
import { giveWayIfLarge } from '../lib/turns.js'
import type { Database } from './tables.js'

/** Stores content, if it is new, and gives its name. */
export async function putBlob(db: Database, content: Uint8Array | string): Promise<string> {
  await giveWayIfLarge(content.length)
  const name = sha256(content)
  const known = await db.selectFrom('blobs').select('sha256').where('sha256', '=', name).executeTakeFirst()
  const bytes = typeof content === 'string' ? Buffer.from(content) : content
  if (known) return name
  await giveWayIfLarge(content.length)
  await db.insertInto('blobs').values({ sha256: name, bytes }).execute()
  await giveWayIfLarge(content.length)
  return name
}

/** Reads content by its name. Throws if the content no longer has that checksum. */
export async function getBlob(db: Database, name: string): Promise<Buffer> {
  const { bytes } = await db.selectFrom('blobs').select('bytes').where('sha256', '=', name).executeTakeFirstOrThrow()
  // libsql gives an ArrayBuffer.
  const content = Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes)
  await giveWayIfLarge(content.length)
  if (sha256(content) !== name) throw new Error(`the stored content ${name} is damaged`)
  return content
}
