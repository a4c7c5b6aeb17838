import { randomUUID } from 'node:crypto'
import { type Journal, toMarkerRecord } from './journal.js'
import type { Store } from './store.js'
import type { Database, Tables } from './tables.js'

/** After this many rotations a key no longer verifies. */
const KEPT_KEYS = 10

/** Stores the private keys that sign authorizations, each as the text of a JWK. */
export class SigningKeyRows {
  readonly #store: Store
  readonly #journal: Journal

  constructor(store: Store, journal: Journal) {
    this.#store = store
    this.#journal = journal
  }

  /** This changes whenever the keys do. The journal holds only this marker, so that no follower is ever sent a key. */
  get version(): unknown {
    return this.#journal.readMarker('signing_keys')
  }

  /** Lists the keys, newest first. If there is none, it stores the one that `generate` makes. */
  async listOrCreate(generate: () => string): Promise<string[]> {
    const existing = await this.#store.read(listKeys)
    if (existing.length === 0) await this.#store.write((db) => insertFirstKey(db, generate))
    const rows = await this.#store.read(listKeys)
    return rows.map((row) => row.private_key)
  }

  /** Adds a key as the newest, and drops the oldest. With `replaceAll`, it drops every other key. */
  add(key: string, { replaceAll }: { replaceAll: boolean }): Promise<void> {
    return this.#journal.write(async (db) => {
      const [newest] = await listKeys(db)
      const number = (newest?.number ?? 0) + 1
      await insertKey(db, number, key)
      const keptCount = replaceAll ? 1 : KEPT_KEYS
      const lastDropped = number - keptCount
      await db.deleteFrom('signing_keys').where('number', '<=', lastDropped).execute()
      return [toMarkerRecord('signing_keys', randomUUID())]
    })
  }
}

function listKeys(db: Database): Promise<Tables['signing_keys'][]> {
  return db.selectFrom('signing_keys').selectAll().orderBy('number', 'desc').execute()
}

async function insertFirstKey(db: Database, generate: () => string): Promise<void> {
  // Another replica may have made the first key before this transaction began.
  const existing = await listKeys(db)
  if (existing.length === 0) await insertKey(db, 1, generate())
}

async function insertKey(db: Database, number: number, key: string): Promise<void> {
  await db
    .insertInto('signing_keys')
    .values({ number, private_key: key, created_at: new Date().toISOString() })
    .execute()
}
