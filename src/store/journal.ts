import { EventEmitter } from 'node:events'
import { Mutex } from '../lib/mutex.js'
import { type Changes, readRecordsAfter, type StoredRecord, writeRecords } from './records.js'
import type { Store } from './store.js'
import type { Database } from './tables.js'

/** The kinds of record that decisions need besides the bundles. Each sidecar holds them in memory, followers too. */
export const RECORD_KINDS = ['fact', 'project', 'member', 'revocation'] as const

/** An applier puts one record into memory. The order in which records of different keys come must not matter to it. */
export type Appliers = Record<(typeof RECORD_KINDS)[number], (key: string[], value: unknown) => void>

/** A marker is a record whose value changes whenever something in another table does. */
export type Marker = 'served' | 'signing_keys'

export function toMarkerRecord(marker: Marker, value: string): StoredRecord {
  return { kind: marker, key: [], value }
}

/** Keeps memory in sync with the stored records. A record is durable before any decision sees it. */
export class Journal extends EventEmitter<{ change: [kinds: Set<string>] }> {
  /** The number of the last write that memory has. */
  position = 0
  readonly #store: Store
  readonly #appliers: Map<string, Appliers[keyof Appliers]>
  readonly #markers = new Map<string, unknown>()
  readonly #mutex = new Mutex()

  constructor(store: Store, appliers: Appliers) {
    super()
    this.#store = store
    this.#appliers = new Map(Object.entries(appliers))
    // Each long poll adds a listener.
    this.setMaxListeners(0)
  }

  /** Gives a marker's latest value, or nothing if it has never been written. */
  readMarker(marker: Marker): unknown {
    return this.#markers.get(marker)
  }

  /** Reads whatever has been written since the last call, by this process or another. */
  catchUp(): Promise<void> {
    return this.#mutex.run(async () => {
      const changes = await this.#store.read((db) => readRecordsAfter(db, this.position))
      this.#apply(changes)
    })
  }

  /** Writes the records that `make` gives, all or none. See `transact`. */
  async write(make: (db: Database) => StoredRecord[] | Promise<StoredRecord[]>): Promise<void> {
    await this.transact(async (db) => ({ records: await make(db) }))
  }

  /**
   * Runs `make` in a transaction, writes its `records` in the same one, and gives what it returned. While `make` runs,
   * memory is up to date and no one else can write, so it may check its change against memory.
   */
  transact<T extends { records: StoredRecord[] }>(make: (db: Database) => Promise<T>): Promise<T> {
    return this.#mutex.run(async () => {
      const { result, changes } = await this.#store.write(async (db) => {
        const missed = await readRecordsAfter(db, this.position)
        this.#apply(missed)
        const result = await make(db)
        const changes = { records: result.records, position: this.position + 1 }
        await writeRecords(db, changes)
        return { result, changes }
      })
      this.#apply(changes)
      return result
    })
  }

  #apply({ position, records }: Changes): void {
    if (records.length === 0) return
    for (const { kind, key, value } of records) {
      const apply = this.#appliers.get(kind)
      if (apply) apply(key, value)
      else this.#markers.set(kind, value)
    }
    this.position = position
    this.emit('change', new Set(records.map(({ kind }) => kind)))
  }
}
