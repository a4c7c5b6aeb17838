import { ConflictError } from '../lib/errors.js'
import type { Store } from './store.js'
import type { Tables } from './tables.js'

/** Each table after those that it refers to, with the columns that put its rows in order. */
const TABLES = {
  blobs: ['sha256'],
  revisions: ['id'],
  active_revisions: ['bundle'],
  sources: ['bundle', 'location'],
  records: ['kind', 'name'],
  project_changes: ['project', 'number'],
  signing_keys: ['number'],
  written_data: ['name'],
  written_policies: ['id'],
  program: ['modules'],
} satisfies Record<Exclude<keyof Tables, 'migrations'>, string[]>

/** Copies a whole state into an empty one, in one transaction. Gives the number of rows of each table. */
export function copyState(from: Store, to: Store): Promise<Record<string, number>> {
  return to.write(async (target) => {
    const counts: Record<string, number> = {}
    for (const [table, order] of Object.entries(TABLES) as [keyof Tables, never[]][]) {
      if (await target.selectFrom(table).selectAll().limit(1).executeTakeFirst())
        throw new ConflictError('the state to copy into is not empty')
      // A blob may have 64 MiB.
      const pageSize = table === 'blobs' ? 4 : 1000
      for (counts[table] = 0; ; ) {
        const offset: number = counts[table] ?? 0
        const rows = await from.read((db) =>
          order
            .reduce((query, column) => query.orderBy(column), db.selectFrom(table).selectAll())
            .limit(pageSize)
            .offset(offset)
            .execute(),
        )
        if (rows.length === 0) break
        await target
          .insertInto(table)
          .values(rows.map(withBuffers) as never)
          .execute()
        counts[table] = offset + rows.length
      }
    }
    return counts
  })
}

/** libsql gives a blob as an ArrayBuffer. */
function withBuffers(row: object): object {
  return Object.fromEntries(
    Object.entries(row).map(([name, value]) => [name, value instanceof ArrayBuffer ? Buffer.from(value) : value]),
  )
}
