import { randomUUID } from 'node:crypto'
import { getMember, parseJson, stringifyJson, toText } from '../lib/json.js'
import { Turns } from '../lib/turns.js'
import { sql } from './kysely.js'
import type { Database, Tables } from './tables.js'

/** One small thing that every sidecar holds in memory: a fact, a project, a membership, a revocation. */
export interface StoredRecord {
  kind: string
  key: string[]
  /** A record without a value is deleted. Its row stays, so that a sidecar that is behind learns of the deletion. */
  value?: unknown
}

/**
 * A point in the history of a state. Writes are numbered, but a state that was restored or replaced uses the same numbers
 * again, so each write also has a random stamp.
 */
export interface Cursor {
  position: number
  stamp?: string
}

/** Records, and the last write among them. */
export interface Changes extends Cursor {
  records: StoredRecord[]
  /** The reader's cursor was not from this history. So these are all the records, and it must forget any others. */
  reset?: true
}

const ROWS_PER_STATEMENT = 200
const ROWS_PER_PAGE = 1000

/** The stamps are records of this kind, in a ring. A reader that is further behind than the ring is long reads all again. */
const STAMP = 'stamp'
const KEPT_STAMPS = 10_000

/** Reads the latest value of each record that was written after the cursor. `db` must be a transaction. */
export async function readChanges(db: Database, cursor: Cursor): Promise<Changes> {
  const isOfThisHistory = cursor.stamp === undefined || cursor.stamp === (await readStamp(db, cursor.position))
  const after = isOfThisHistory ? cursor.position : 0
  const position = await readLastPosition(db)
  const mustReset = !isOfThisHistory || position < after
  if (!mustReset && position === after && cursor.stamp !== undefined) return { ...cursor, records: [] }

  const records = await readRecordsAfter(db, mustReset ? 0 : after)
  return { position, stamp: await readStamp(db, position), records, ...(mustReset && { reset: true }) }
}

/** Inserts or updates the records, and gives the write's stamp. No two of them may have the same kind and key. */
export async function writeRecords(db: Database, position: number, records: StoredRecord[]): Promise<string> {
  const stamp = randomUUID()
  const stamped = [...records, { kind: STAMP, key: toStampKey(position), value: { position, stamp } }]
  const turns = new Turns()
  for (let start = 0; start < stamped.length; start += ROWS_PER_STATEMENT) {
    const rows = stamped.slice(start, start + ROWS_PER_STATEMENT).map((record) => toRow(record, position))
    await db
      .insertInto('records')
      .values(rows)
      .onConflict((conflict) =>
        conflict.columns(['kind', 'name']).doUpdateSet((row) => ({ json: row.ref('excluded.json'), position })),
      )
      .execute()
    if (turns.isOver) await turns.giveWay()
  }
  return stamp
}

async function readLastPosition(db: Database): Promise<number> {
  const last = await db.selectFrom('records').select('position').orderBy('position', 'desc').limit(1).executeTakeFirst()
  return Number(last?.position ?? 0)
}

/** An older release stamped no write. The time at which the state was created then tells at least two states apart. */
async function readStamp(db: Database, position: number): Promise<string> {
  const name = JSON.stringify(toStampKey(position))
  const row = await db
    .selectFrom('records')
    .select('json')
    .where('kind', '=', STAMP)
    .where('name', '=', name)
    .executeTakeFirst()
  const stored = parseJson(row?.json ?? 'null')
  if (getMember(stored, 'position') === position) return toText(getMember(stored, 'stamp')) ?? ''
  const created = await db
    .selectFrom('migrations')
    .select('applied_at')
    .where('version', '=', 1)
    .executeTakeFirstOrThrow()
  return created.applied_at
}

function toStampKey(position: number): string[] {
  return [String(position % KEPT_STAMPS)]
}

async function readRecordsAfter(db: Database, position: number): Promise<StoredRecord[]> {
  const rows = await db
    .selectFrom('records')
    .selectAll()
    .where('position', '>', position)
    .limit(ROWS_PER_PAGE)
    .execute()
  return rows.length < ROWS_PER_PAGE ? toRecords(rows, position) : scanRecordsAfter(db, position)
}

/** Reads the whole table a page at a time, by its key. One write may have any number of rows, so its number is no help. */
async function scanRecordsAfter(db: Database, position: number): Promise<StoredRecord[]> {
  const turns = new Turns()
  const records: StoredRecord[] = []
  let last: { kind: string; name: string } | undefined = { kind: '', name: '' }
  while (last) {
    const rows: Tables['records'][] = await db
      .selectFrom('records')
      .selectAll()
      .where(sql<boolean>`(kind, name) > (${last.kind}, ${last.name})`)
      .orderBy('kind')
      .orderBy('name')
      .limit(ROWS_PER_PAGE)
      .execute()
    records.push(...toRecords(rows, position))
    last = rows[ROWS_PER_PAGE - 1]
    if (turns.isOver) await turns.giveWay()
  }
  return records
}

function toRecords(rows: Tables['records'][], after: number): StoredRecord[] {
  const wanted = rows.filter(({ kind, position }) => kind !== STAMP && Number(position) > after)
  return wanted.map(({ kind, name, json }) => ({
    kind,
    key: JSON.parse(name),
    value: json === null ? undefined : parseJson(json),
  }))
}

function toRow({ kind, key, value }: StoredRecord, position: number): Tables['records'] {
  return { kind, name: JSON.stringify(key), json: value === undefined ? null : stringifyJson(value), position }
}
