import { randomUUID } from 'node:crypto'
import type { Bundle } from '../compile/bundle/bundle.js'
import { parseJsonInTurns, stringifyJsonInTurns } from '../lib/large-json.js'
import type { Diagnostic } from '../policy/diagnostics.js'
import type { SourceFile } from '../policy/source/parse.js'
import { getBlob, putBlob } from './blobs.js'
import type { Database, Tables } from './tables.js'

/** A revision is one upload. Only its `active` ever changes. */
export interface Revision {
  id: string
  bundle: string
  policy_name: string
  active: boolean
  created_at: string
  creator: string
  /** The digest of the uploaded bytes. */
  sha256: string
  warnings: Diagnostic[]
}

export interface NewRevision extends Pick<Revision, 'bundle' | 'policy_name' | 'creator' | 'warnings'> {
  source: Uint8Array
  content: Bundle
}

/** A revision's row, with the id of the active revision of its bundle. */
type Row = Tables['revisions'] & { active_id: string | null }

/** Adds a revision and makes it the active one of its bundle. */
export async function addRevision(db: Database, { source, content, ...about }: NewRevision): Promise<Revision> {
  const { bundle } = about
  const latestNumber = await readLatestNumber(db, bundle)
  const row: Tables['revisions'] = {
    ...about,
    id: randomUUID(),
    number: latestNumber + 1,
    created_at: new Date().toISOString(),
    warnings: JSON.stringify(about.warnings),
    source: await putBlob(db, source),
    manifest: await putBlob(db, await stringifyJsonInTurns(content.manifest)),
    modules: await putBlob(db, JSON.stringify(content.modules)),
    data: await putBlob(db, content.data),
    wasm: content.wasm ? await putBlob(db, content.wasm) : null,
  }
  await db.insertInto('revisions').values(row).execute()
  await db
    .insertInto('active_revisions')
    .values({ bundle, revision: row.id })
    .onConflict((conflict) => conflict.column('bundle').doUpdateSet({ revision: row.id }))
    .execute()
  return toRevision({ ...row, active_id: row.id })
}

/** Gives the number of a bundle's latest revision, or 0 if it has none. */
async function readLatestNumber(db: Database, bundle: string): Promise<number> {
  const latest = await db
    .selectFrom('revisions')
    .select('number')
    .where('bundle', '=', bundle)
    .orderBy('number', 'desc')
    .limit(1)
    .executeTakeFirst()
  return latest?.number ?? 0
}

/** Leaves a bundle with no active revision and no source. Its revisions stay. */
export async function deactivate(db: Database, bundle: string): Promise<void> {
  await db.deleteFrom('active_revisions').where('bundle', '=', bundle).execute()
  await db.deleteFrom('sources').where('bundle', '=', bundle).execute()
}

/** Lists the bundles that were loaded from a path or from a bundle server. */
export async function listSourcedBundles(db: Database): Promise<string[]> {
  const rows = await db.selectFrom('sources').select('bundle').execute()
  return rows.map(({ bundle }) => bundle)
}

/** Lists the active revision of every bundle. */
export async function listActiveRevisions(db: Database): Promise<Revision[]> {
  const rows = await selectRevisions(db).whereRef('active.revision', '=', 'revisions.id').execute()
  return rows.map(toRevision)
}

/** Finds a revision of a bundle. The id `active` stands for whichever revision is active. */
export async function findRevision(db: Database, bundle: string, id: string): Promise<Revision | undefined> {
  let query = selectRevisions(db).where('revisions.bundle', '=', bundle)
  if (id === 'active') query = query.whereRef('active.revision', '=', 'revisions.id')
  else query = query.where('id', '=', id)
  const row = await query.executeTakeFirst()
  return row && toRevision(row)
}

/** Lists a bundle's revisions, newest first. `after` is the id of the last revision of the page before. */
export async function listRevisions(
  db: Database,
  bundle: string,
  { limit, after }: { limit: number; after?: string },
): Promise<Revision[]> {
  let query = selectRevisions(db).where('revisions.bundle', '=', bundle).orderBy('number', 'desc').limit(limit)
  if (after) {
    const cursorNumber = db.selectFrom('revisions').select('number').where('id', '=', after)
    query = query.where('number', '<', cursorNumber)
  }
  const rows = await query.execute()
  return rows.map(toRevision)
}

/** Reads the bundle that a revision was compiled to. */
export async function readContent(db: Database, { id }: Revision): Promise<Bundle> {
  const row = await db.selectFrom('revisions').selectAll().where('id', '=', id).executeTakeFirstOrThrow()
  const content: Bundle = {
    manifest: await readJsonBlob(db, row.manifest),
    modules: await readJsonBlob(db, row.modules),
    data: await getBlob(db, row.data),
  }
  if (row.wasm) content.wasm = await getBlob(db, row.wasm)
  return content
}

async function readJsonBlob<T>(db: Database, name: string): Promise<T> {
  const bytes = await getBlob(db, name)
  return (await parseJsonInTurns(bytes.toString())) as T
}

/** Gives the bytes that were uploaded, under the name that they were uploaded with. */
export async function readSource(db: Database, revision: Revision): Promise<SourceFile> {
  return { name: revision.policy_name, bytes: await getBlob(db, revision.sha256) }
}

/** Reads the version that a path or a bundle server last gave, which is a checksum or an ETag. */
export async function readSourceVersion(db: Database, bundle: string, location: string): Promise<string | undefined> {
  const query = db.selectFrom('sources').select('version').where('bundle', '=', bundle).where('location', '=', location)
  const row = await query.executeTakeFirst()
  return row?.version
}

/** Records a bundle's source in place of any earlier one, so that going back to an earlier path loads it again. */
export async function saveSourceVersion(db: Database, source: Tables['sources']): Promise<void> {
  await db.deleteFrom('sources').where('bundle', '=', source.bundle).execute()
  await db.insertInto('sources').values(source).execute()
}

/** Starts a query for `Row`s. Its type is left to Kysely, which derives it from the join. */
function selectRevisions(db: Database) {
  return db
    .selectFrom('revisions')
    .leftJoin('active_revisions as active', 'active.bundle', 'revisions.bundle')
    .selectAll('revisions')
    .select('active.revision as active_id')
}

function toRevision({ id, bundle, policy_name, active_id, created_at, creator, source, warnings }: Row): Revision {
  const active = id === active_id
  return { id, bundle, policy_name, active, created_at, creator, sha256: source, warnings: JSON.parse(warnings) }
}
