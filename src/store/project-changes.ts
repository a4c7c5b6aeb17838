import type { JsonObject } from '../lib/json.js'
import type { Database } from './tables.js'

/** One change to a project, its members or its software. */
export interface ProjectChange extends JsonObject {
  number: number
  at: string
  by: string
  change: string
}

export async function noteProjectChange(
  db: Database,
  project: string,
  by: string,
  detail: { change: string } & JsonObject,
): Promise<void> {
  const [latest] = await listProjectChanges(db, project, { limit: 1 })
  const row = {
    project,
    number: (latest?.number ?? 0) + 1,
    made_at: new Date().toISOString(),
    detail: JSON.stringify({ by, ...detail }),
  }
  await db.insertInto('project_changes').values(row).execute()
}

/** Newest first. */
export async function listProjectChanges(
  db: Database,
  project: string,
  { limit, after }: { limit: number; after?: string },
): Promise<ProjectChange[]> {
  let query = db
    .selectFrom('project_changes')
    .selectAll()
    .where('project', '=', project)
    .orderBy('number', 'desc')
    .limit(limit)
  if (after) query = query.where('number', '<', Math.min(Number.parseInt(after, 10) || 0, 2 ** 31 - 1))
  return (await query.execute()).map(({ number, made_at: at, detail }) => ({ number, at, ...JSON.parse(detail) }))
}
