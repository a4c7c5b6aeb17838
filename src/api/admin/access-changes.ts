import type { AccessChange } from '../../analyze/diff/change.js'
import { compareDocuments } from '../../analyze/diff/compare.js'
import type { diffAccess } from '../../analyze/diff/diff.js'
import type { Compiled } from '../../analyze/search/input.js'
import type { BuildTools } from '../../compile/build-tools.js'
import { compileDocuments } from '../../compile/compile-upload.js'
import { readModel } from '../../compile/read-model.js'
import { PosternError } from '../../lib/errors.js'

export interface DiffParts {
  tools: BuildTools
  jobs: { diffAccess: typeof diffAccess }
}

/** If the changes cannot be listed, there is no `changes` at all, which no one can take for an empty list. */
export interface AccessDiff {
  changes?: AccessChange[]
  no_diff?: string
}

/** A bundle's first revision is compared with this. */
const NOTHING_ALLOWED = { name: 'nothing', bytes: Buffer.from('routes: []') }

/** Lists who gains and who loses what from one document to the next. */
export async function listAccessChanges(
  before: Compiled | undefined,
  after: Compiled,
  { tools, jobs }: DiffParts,
): Promise<AccessDiff> {
  try {
    return { changes: await compareDocuments(before ?? (await compileNothing(tools)), after, tools, jobs) }
  } catch (error) {
    if (!(error instanceof PosternError)) throw error
    return { no_diff: error.message }
  }
}

async function compileNothing(tools: BuildTools): Promise<Compiled> {
  const { content } = await compileDocuments('nothing', [NOTHING_ALLOWED], tools)
  return { content, readModel: () => readModel(NOTHING_ALLOWED, tools) }
}
