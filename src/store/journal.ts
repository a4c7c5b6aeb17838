import { EventEmitter } from 'node:events'
import { Mutex } from '../lib/mutex.js'
import { type Changes, recordsAfter, type StoredRecord, writeRecords } from './records.js'
import type { Store } from './store.js'
import type { Database } from './tables.js'

/** Puts one record into memory. It must give the same state in whichever order records of different keys come. */
type Applier = (key: string[], value: unknown) => void

/** Keeps memory in step with the stored records. A record is durable before any decision sees it. */
export class Journal extends EventEmitter<{ change: [kinds: Set<string>] }> {
  /** The number of the last write that memory has. */
  position = 0
  readonly #store: Store
  readonly #appliers = new Map<string, Applier>()
  readonly #turn = new Mutex()

  constructor(store: Store) {
    super()
    this.#store = store
    // Each long poll listens.
    this.setMaxListeners(0)
  }

  handle(kind: string, apply: Applier): void {
    this.#appliers.set(kind, apply)
  }

  /** Reads whatever has been written since, by this process or another. */
  catchUp(): Promise<void> {
    return this.#turn.run(async () => this.#apply(await this.#store.read((db) => recordsAfter(db, this.position))))
  }

  /** All or nothing. While `make` runs, memory is up to date and no one else can write, so it may check against memory. */
  write(make: (db: Database) => StoredRecord[] | Promise<StoredRecord[]>): Promise<void> {
    return this.#turn.run(async () => {
      const written = await this.#store.write(async (db) => {
        this.#apply(await recordsAfter(db, this.position))
        const changes = { records: await make(db), position: this.position + 1 }
        await writeRecords(db, changes)
        return changes
      })
      this.#apply(written)
    })
  }

  #apply({ position, records }: Changes): void {
    if (records.length === 0) return
    for (const { kind, key, value } of records) this.#appliers.get(kind)?.(key, value)
    this.position = position
    this.emit('change', new Set(records.map(({ kind }) => kind)))
  }
}
