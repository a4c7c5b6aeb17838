import type { FactEntry } from '../decide/facts.js'
import type { Fact } from '../decide/merge-facts.js'
import { parseJson, stringifyJson } from '../json.js'
import type { Database } from './tables.js'

const ROWS_PER_STATEMENT = 200

export async function allFacts(db: Database): Promise<FactEntry[]> {
  const rows = await db.selectFrom('facts').selectAll().execute()
  return rows.map(({ type, id, fact }) => ({ type, id, fact: parseJson(fact) as Fact }))
}

/** No two entries may have the same type and id. */
export async function writeFacts(db: Database, entries: FactEntry[]): Promise<void> {
  for (const { type, id } of entries.filter(({ fact }) => !fact)) {
    await db.deleteFrom('facts').where('type', '=', type).where('id', '=', id).execute()
  }
  const rows = entries.flatMap(({ type, id, fact }) => (fact ? [{ type, id, fact: stringifyJson(fact) }] : []))
  for (let start = 0; start < rows.length; start += ROWS_PER_STATEMENT) {
    await db
      .insertInto('facts')
      .values(rows.slice(start, start + ROWS_PER_STATEMENT))
      .onConflict((conflict) =>
        conflict.columns(['type', 'id']).doUpdateSet((row) => ({ fact: row.ref('excluded.fact') })),
      )
      .execute()
  }
}
