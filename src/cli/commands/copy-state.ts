import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { UsageError } from '../../lib/errors.js'
import { resolveSettings } from '../../settings/resolve.js'
import { copyState } from '../../store/copy.js'
import { isPostgresUrl } from '../../store/location.js'
import { Store } from '../../store/store.js'
import { printResult } from '../output.js'

export async function run(from: string, to: string | undefined, flags: { json?: boolean }): Promise<undefined> {
  const hasState = isPostgresUrl(from) || existsSync(join(from, 'postern.db'))
  if (!hasState) throw new UsageError(`${from} holds no state`)

  const source = await Store.open(from)
  let target: Store | undefined
  let counts: Record<string, number>
  try {
    const targetLocation = to ?? (await resolveSettings(flags)).state
    target = await Store.open(targetLocation)
    counts = await copyState(source, target)
  } finally {
    await Promise.all([source.close(), target?.close()])
  }
  printResult(flags, counts, `copied ${counts.revisions} revisions and ${counts.records} records`)
}
