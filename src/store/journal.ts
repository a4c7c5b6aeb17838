import { EventEmitter } from 'node:events'
import { getOrInsert } from '../lib/collections.js'
import { Mutex } from '../lib/mutex.js'
import { forEachInTurns } from '../lib/turns.js'
import { type Changes, type Cursor, readChanges, type StoredRecord, writeRecords } from './records.js'
import type { Store } from './store.js'
import type { Database } from './tables.js'

/**
 * The kinds of record that decisions need besides the bundles. Each sidecar holds them in memory, followers too. They are
 * applied in this order, so that a project is gone before its members go.
 */
export const RECORD_KINDS = ['revocation', 'project', 'member', 'fact'] as const

type RecordKind = (typeof RECORD_KINDS)[number]

/** Holds the records of one kind in memory. The order in which records of different keys come must not matter to it. */
export interface Holder {
  set(record: StoredRecord): void
  /** Prepares many records over several turns. None of them shows until the function that it gives is called. */
  stage?(records: StoredRecord[]): Promise<() => void>
  listKeys(): Iterable<string[]>
}

/** A marker is a record whose value changes whenever something in another table does. */
export type Marker = 'served' | 'signing_keys'

/** Makes one record, or all that a holder has staged, show in memory. */
type Step = () => void

/** So many records are applied within one turn of the event loop. */
const MAX_APPLIED_AT_ONCE = 2000

export function toMarkerRecord(marker: Marker, value: string): StoredRecord {
  return { kind: marker, key: [], value }
}

export function isRecordKind(kind: string): kind is RecordKind {
  return RECORD_KINDS.some((known) => known === kind)
}

/** Keeps memory in sync with the stored records. A record is durable before any decision sees it. */
export class Journal extends EventEmitter<{ change: [kinds: Set<string>] }> {
  /** The last write that memory has. */
  cursor: Cursor = { position: 0 }
  /** While this is set, memory holds parts of several writes, and so a state that the store never had. */
  isBetweenStates = false
  readonly #store: Store
  readonly #holders: Record<RecordKind, Holder>
  readonly #markers = new Map<string, unknown>()
  readonly #mutex = new Mutex()

  constructor(store: Store, holders: Record<RecordKind, Holder>) {
    super()
    this.#store = store
    this.#holders = holders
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
      const changes = await this.#store.readConsistently((db) => readChanges(db, this.cursor))
      await this.#advance(changes)
    })
  }

  /** Puts a leader's records into memory alone. A follower has no use for them in its own store. */
  mirror(changes: Changes, from: Cursor | undefined): Promise<void> {
    return this.#mutex.run(async () => {
      const kinds = await this.#apply(changes, from)
      if (kinds.size > 0) this.emit('change', kinds)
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
        await this.#advance(await readChanges(db, this.cursor))
        const result = await make(db)
        const { records } = result
        if (records.length === 0) return { result }
        const position = this.cursor.position + 1
        const stamp = await writeRecords(db, position, records)
        return { result, changes: { position, stamp, records } }
      })
      if (changes) await this.#advance(changes)
      return result
    })
  }

  async #advance(changes: Changes): Promise<void> {
    const kinds = await this.#apply(changes, this.cursor)
    if (changes.reset) {
      for (const marker of this.#markers.keys()) {
        if (!kinds.has(marker)) this.#markers.delete(marker)
      }
    }
    this.cursor = { position: changes.position, stamp: changes.stamp }
    if (kinds.size > 0 || changes.reset) this.emit('change', kinds)
  }

  /** Gives the kinds of record that have changed. `from` is the last write that memory had. */
  async #apply({ records, reset, position }: Changes, from: Cursor | undefined): Promise<Set<string>> {
    const byKind = new Map<string, StoredRecord[]>()
    await forEachInTurns(records, (record) => getOrInsert(byKind, record.kind, () => []).push(record))

    const steps: Step[] = []
    for (const kind of RECORD_KINDS) {
      const holder = this.#holders[kind]
      const given = byKind.get(kind) ?? []
      const all = reset ? (await listDeletions(kind, holder, given)).concat(given) : given
      if (all.length > 0) byKind.set(kind, all)
      if (holder.stage && all.length > MAX_APPLIED_AT_ONCE) steps.push(await holder.stage(all))
      else await forEachInTurns(all, (record) => steps.push(() => holder.set(record)))
    }

    // No decision depends on how much has been applied of one large write, such as the deletion of a project.
    const isOneWrite = !reset && position === (from?.position ?? 0) + 1
    await this.#runSteps(steps, isOneWrite)
    for (const [kind, [marker]] of byKind) {
      if (!isRecordKind(kind)) this.#markers.set(kind, marker?.value)
    }
    return new Set(byKind.keys())
  }

  async #runSteps(steps: Step[], isOneWrite: boolean): Promise<void> {
    if (steps.length <= MAX_APPLIED_AT_ONCE) {
      for (const step of steps) step()
      return
    }
    this.isBetweenStates = !isOneWrite
    await forEachInTurns(steps, (step) => step())
    this.isBetweenStates = false
  }
}

/** Lists a deletion for each record that memory has and `kept` does not. */
async function listDeletions(kind: string, holder: Holder, kept: StoredRecord[]): Promise<StoredRecord[]> {
  const keptKeys = new Set<string>()
  await forEachInTurns(kept, ({ key }) => keptKeys.add(JSON.stringify(key)))
  const deletions: StoredRecord[] = []
  await forEachInTurns(holder.listKeys(), (key) => {
    if (!keptKeys.has(JSON.stringify(key))) deletions.push({ kind, key })
  })
  return deletions
}
