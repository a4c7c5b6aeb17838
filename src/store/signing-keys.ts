import { randomUUID } from 'node:crypto'
import { type Journal, toMarkerRecord } from './journal.js'
import type { Store } from './store.js'
import type { Database, Tables } from './tables.js'

/** After this many rotations a key no longer verifies. */
const KEPT_KEYS = 10

/** The private keys of signed authorizations, as the text of JWKs. */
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

  /** Newest first. `generate` makes the first key. */
  async listOrCreate(generate: () => string): Promise<string[]> {
    if ((await this.#store.read(list)).length === 0) {
      await this.#store.write(async (db) => (await list(db)).length > 0 || insert(db, 1, generate()))
    }
    return (await this.#store.read(list)).map((row) => row.private_key)
  }

  add(key: string, { replaceAll }: { replaceAll: boolean }): Promise<void> {
    return this.#journal.write(async (db) => {
      const number = ((await list(db))[0]?.number ?? 0) + 1
      await insert(db, number, key)
      await db
        .deleteFrom('signing_keys')
        .where('number', '<=', number - (replaceAll ? 1 : KEPT_KEYS))
        .execute()
      return [toMarkerRecord('signing_keys', randomUUID())]
    })
  }
}

function list(db: Database): Promise<Tables['signing_keys'][]> {
  return db.selectFrom('signing_keys').selectAll().orderBy('number', 'desc').execute()
}

async function insert(db: Database, number: number, key: string): Promise<void> {
  await db
    .insertInto('signing_keys')
    .values({ number, private_key: key, created_at: new Date().toISOString() })
    .execute()
}
