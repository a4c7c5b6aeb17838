import { z } from 'zod'
import type { Compiled } from '../../analyze/search/input.js'
import type { BuildTools } from '../../compile/build-tools.js'
import { deferModel, findDocuments } from '../../compile/read-model.js'
import { decodeText } from '../../lib/encoding.js'
import { listRevisions, type Revision, readContent, readSource } from '../../store/revisions.js'
import type { Store } from '../../store/store.js'
import type { Route } from '../server/route.js'
import { type DiffParts, listAccessChanges } from './access-changes.js'
import { requireRevision } from './bundles.js'
import { accessDiffSchema, filesSchema } from './schemas.js'

interface StoredParts {
  store: Store
  tools: BuildTools
}

export interface RevisionFiles {
  /** The files of a `document` can be sent back as a draft. Those of `rego` are its modules alone. */
  kind: 'document' | 'rego'
  files: { name: string; text: string }[]
}

const REVISION = '/v1/bundles/:name/revisions/:id'

/** Creates the routes that show what a revision says, and what it changed. */
export function createHistoryRoutes(parts: StoredParts & DiffParts): Route[] {
  const { store } = parts
  return [
    {
      method: 'get',
      path: `${REVISION}/files`,
      access: 'publisher',
      needs: 'store',
      summary: "The revision's files, as text",
      answer: z.object({ id: z.string(), kind: z.enum(['document', 'rego']), files: filesSchema }),
      async handle(exchange) {
        const revision = await requireRevision(exchange, store)
        return { id: revision.id, ...(await readFiles(revision, parts)) }
      },
    },
    {
      method: 'get',
      path: `${REVISION}/changes`,
      access: 'publisher',
      needs: 'store',
      summary: 'Who gained and who lost what, against the revision before it',
      answer: accessDiffSchema,
      async handle(exchange) {
        const revision = await requireRevision(exchange, store)
        const [previous] = await store.read((db) =>
          listRevisions(db, revision.bundle, { limit: 1, after: revision.id }),
        )
        const before = previous && (await readCompiled(previous, parts))
        return listAccessChanges(before, await readCompiled(revision, parts), parts)
      },
    },
  ]
}

export async function readCompiled(revision: Revision, { store, tools }: StoredParts): Promise<Compiled> {
  const source = await store.read((db) => readSource(db, revision))
  const content = await store.read((db) => readContent(db, revision))
  return { content, readModel: deferModel(source, {}, tools) }
}

async function readFiles(revision: Revision, { store, tools }: StoredParts): Promise<RevisionFiles> {
  const documents = await findDocuments(await store.read((db) => readSource(db, revision)), tools)
  if (documents)
    return { kind: 'document', files: documents.map(({ name, bytes }) => ({ name, text: decodeText(bytes) })) }
  const { modules } = await store.read((db) => readContent(db, revision))
  return { kind: 'rego', files: Object.entries(modules).map(([name, text]) => ({ name, text })) }
}
