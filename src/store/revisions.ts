import { randomUUID } from 'node:crypto'
import type { Bundle } from '../compile/bundle/bundle.js'
import type { Diagnostic } from '../policy/diagnostics.js'
import type { SourceFile } from '../policy/source/parse.js'
import { getBlob, putBlob } from './blobs.js'
import type { Database, Tables } from './tables.js'

/** One upload. It never changes, but for `active`. */
export interface Revision {
  id: string
  bundle: string
  policy_name: string
  active: boolean
  created_at: string
  creator: string
  /** Of the uploaded bytes. */
  sha256: string
  warnings: Diagnostic[]
}

export interface NewRevision extends Pick<Revision, 'bundle' | 'policy_name' | 'creator' | 'warnings'> {
  source: Uint8Array
  content: Bundle
}

type Row = Tables['revisions'] & { active_id: string | null }

/** Adds a revision and makes it the active one of its bundle. */
export async function addRevision(db: Database, { source, content, ...about }: NewRevision): Promise<Revision> {
  const { bundle } = about
  const latest = db.selectFrom('revisions').select('number').where('bundle', '=', bundle).orderBy('number', 'desc')
  const row: Tables['revisions'] = {
    ...about,
    id: randomUUID(),
    number: ((await latest.limit(1).executeTakeFirst())?.number ?? 0) + 1,
    created_at: new Date().toISOString(),
    warnings: JSON.stringify(about.warnings),
    source: await putBlob(db, source),
    manifest: await putBlob(db, JSON.stringify(content.manifest)),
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
  return revisionOf({ ...row, active_id: row.id })
}

export async function deactivate(db: Database, bundle: string): Promise<void> {
  await db.deleteFrom('active_revisions').where('bundle', '=', bundle).execute()
  await db.deleteFrom('sources').where('bundle', '=', bundle).execute()
}

/** The bundles that a path or a bundle server has fed. */
export async function sourcedBundles(db: Database): Promise<string[]> {
  return (await db.selectFrom('sources').select('bundle').execute()).map(({ bundle }) => bundle)
}

export async function activeRevisions(db: Database): Promise<Revision[]> {
  return (await select(db).whereRef('active.revision', '=', 'revisions.id').execute()).map(revisionOf)
}

/** `id` may be `active`. */
export async function findRevision(db: Database, bundle: string, id: string): Promise<Revision | undefined> {
  const ofBundle = select(db).where('revisions.bundle', '=', bundle)
  const query =
    id === 'active' ? ofBundle.whereRef('active.revision', '=', 'revisions.id') : ofBundle.where('id', '=', id)
  const row = await query.executeTakeFirst()
  return row && revisionOf(row)
}

/** Newest first. `after` is the id of the last revision of the page before. */
export async function listRevisions(
  db: Database,
  bundle: string,
  { limit, after }: { limit: number; after?: string },
): Promise<Revision[]> {
  let query = select(db).where('revisions.bundle', '=', bundle).orderBy('number', 'desc').limit(limit)
  if (after) query = query.where('number', '<', db.selectFrom('revisions').select('number').where('id', '=', after))
  return (await query.execute()).map(revisionOf)
}

export async function readContent(db: Database, { id }: Revision): Promise<Bundle> {
  const row = await db.selectFrom('revisions').selectAll().where('id', '=', id).executeTakeFirstOrThrow()
  return {
    manifest: JSON.parse((await getBlob(db, row.manifest)).toString()),
    modules: JSON.parse((await getBlob(db, row.modules)).toString()),
    data: await getBlob(db, row.data),
    ...(row.wasm && { wasm: await getBlob(db, row.wasm) }),
  }
}

/** Gives the bytes that were uploaded, under the name that they were uploaded with. */
export async function readSource(db: Database, revision: Revision): Promise<SourceFile> {
  return { name: revision.policy_name, bytes: await getBlob(db, revision.sha256) }
}

/** What a path or a bundle server last gave: a checksum or an ETag. */
export async function sourceVersion(db: Database, bundle: string, location: string): Promise<string | undefined> {
  const query = db.selectFrom('sources').select('version').where('bundle', '=', bundle).where('location', '=', location)
  return (await query.executeTakeFirst())?.version
}

/** A bundle follows one source at a time, so going back to an earlier path loads it again. */
export async function noteSourceVersion(db: Database, source: Tables['sources']): Promise<void> {
  await db.deleteFrom('sources').where('bundle', '=', source.bundle).execute()
  await db.insertInto('sources').values(source).execute()
}

const select = (db: Database) =>
  db
    .selectFrom('revisions')
    .leftJoin('active_revisions as active', 'active.bundle', 'revisions.bundle')
    .selectAll('revisions')
    .select('active.revision as active_id')

function revisionOf({ id, bundle, policy_name, active_id, created_at, creator, source, warnings }: Row): Revision {
  const active = id === active_id
  return { id, bundle, policy_name, active, created_at, creator, sha256: source, warnings: JSON.parse(warnings) }
}
