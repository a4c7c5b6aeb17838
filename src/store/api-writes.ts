import type { Program } from '../compile/program.js'
import type { Modules } from '../compile/translate/translate.js'
import type { Database } from './tables.js'

/** What OPA's Data and Policy APIs have written, outside any bundle. */
export interface ApiWrites {
  /** For each key of `data`, the JSON text of an object with that one key. */
  data: ReadonlyMap<string, Uint8Array>
  policies: Readonly<Modules>
}

export async function readApiWrites(db: Database): Promise<ApiWrites> {
  const data = await db.selectFrom('written_data').selectAll().orderBy('name').execute()
  const policies = await db.selectFrom('written_policies').selectAll().execute()
  return {
    data: new Map(data.map(({ name, json }) => [JSON.parse(name), Buffer.from(json)])),
    policies: Object.fromEntries(policies.map(({ id, rego }) => [id, JSON.parse(rego)])),
  }
}

/** Stores the difference. Users' text is kept as JSON, since PostgreSQL's text cannot hold NUL. */
export async function saveApiWrites(db: Database, before: ApiWrites, after: ApiWrites): Promise<void> {
  for (const key of new Set([...before.data.keys(), ...after.data.keys()])) {
    const [name, json] = [JSON.stringify(key), after.data.get(key)]
    if (json === before.data.get(key)) continue
    await db.deleteFrom('written_data').where('name', '=', name).execute()
    if (json)
      await db
        .insertInto('written_data')
        .values({ name, json: Buffer.from(json).toString() })
        .execute()
  }
  const [old, current] = [new Map(Object.entries(before.policies)), new Map(Object.entries(after.policies))]
  for (const id of new Set([...old.keys(), ...current.keys()])) {
    if (current.get(id) === old.get(id)) continue
    await db.deleteFrom('written_policies').where('id', '=', id).execute()
    if (current.has(id))
      await db
        .insertInto('written_policies')
        .values({ id, rego: JSON.stringify(current.get(id)) })
        .execute()
  }
}

/** The plain Rego as it was last compiled, so that a restart needs no compiler. */
export async function readProgram(db: Database): Promise<Program | undefined> {
  const row = await db.selectFrom('program').selectAll().executeTakeFirst()
  return row && { key: row.modules, entries: JSON.parse(row.entries), wasm: Buffer.from(row.wasm) }
}

export async function saveProgram(db: Database, { key, entries, wasm }: Program): Promise<void> {
  await db.deleteFrom('program').execute()
  await db
    .insertInto('program')
    .values({ modules: key, entries: JSON.stringify(entries), wasm })
    .execute()
}
