import { parseJson, stringifyJson } from '../lib/json.js'
import type { Database } from './tables.js'

/** One small thing that every sidecar holds in memory: a fact, a project, a membership, a revocation. */
export interface StoredRecord {
  kind: string
  key: string[]
  /** A record without a value is deleted. Its row stays, so that a sidecar that is behind learns of the deletion. */
  value?: unknown
}

/** Records, and the number of the last write among them. */
export interface Changes {
  position: number
  records: StoredRecord[]
}

const ROWS_PER_STATEMENT = 200

/** Reads the latest value of each record that was written after `position`. */
export async function readRecordsAfter(db: Database, position: number): Promise<Changes> {
  const rows = await db.selectFrom('records').selectAll().where('position', '>', position).orderBy('position').execute()
  return {
    position: Number(rows.at(-1)?.position ?? position),
    records: rows.map(({ kind, name, json }) => ({
      kind,
      key: JSON.parse(name),
      value: json === null ? undefined : parseJson(json),
    })),
  }
}

/** Inserts or updates the records. No two of them may have the same kind and key. */
export async function writeRecords(db: Database, { position, records }: Changes): Promise<void> {
  const rows = records.map(({ kind, key, value }) => ({
    kind,
    name: JSON.stringify(key),
    json: value === undefined ? null : stringifyJson(value),
    position,
  }))
  for (let start = 0; start < rows.length; start += ROWS_PER_STATEMENT) {
    await db
      .insertInto('records')
      .values(rows.slice(start, start + ROWS_PER_STATEMENT))
      .onConflict((conflict) =>
        conflict.columns(['kind', 'name']).doUpdateSet((row) => ({ json: row.ref('excluded.json'), position })),
      )
      .execute()
  }
}
