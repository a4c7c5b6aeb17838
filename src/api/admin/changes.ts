import { z } from 'zod'
import { ConflictError, InvalidParameterError } from '../../lib/errors.js'
import type { Activator } from '../../publish/activator.js'
import type { Feed } from '../../publish/sources/follower.js'
import { isRecordKind, RECORD_KINDS } from '../../store/journal.js'
import { type Cursor, readChanges } from '../../store/records.js'
import type { Store } from '../../store/store.js'
import { holdLongPoll, type LongPollParts } from '../server/long-poll.js'
import { readQuery } from '../server/query.js'
import type { Exchange, Route } from '../server/route.js'
import { revisionSchema } from './schemas.js'

export interface ChangeParts extends LongPollParts {
  store: Store
  activator: Activator
}

/** Up to 15 digits always make a safe integer. */
const POSITION = /^\d{1,15}$/

const recordSchema = z.object({
  kind: z.enum(RECORD_KINDS),
  key: z.array(z.string()),
  value: z.unknown().optional().describe('A record that has no value is deleted.'),
})

const feedSchema = z.object({
  position: z.int(),
  stamp: z.string().optional().describe('Send it as `stamp` along with `after`.'),
  reset: z.literal(true).optional().describe('The state has been replaced, and these are all of its records.'),
  records: z.array(recordSchema),
  revisions: z.array(revisionSchema),
}) satisfies z.ZodType<Feed>

export function createChangeRoutes(parts: ChangeParts): Route[] {
  return [
    {
      method: 'get',
      path: '/v1/changes',
      access: 'trusted',
      needs: 'store',
      summary:
        'For followers: the facts, projects and revocations written `after` a position, and the active revisions',
      answer: feedSchema,
      handle: (exchange) => readFeed(exchange, parts),
    },
  ]
}

async function readFeed(exchange: Exchange, parts: ChangeParts): Promise<Feed> {
  const { journal, activator, store, snapshotRef } = parts
  const query = readQuery(exchange.request)
  const given = query.get('after')
  if (given !== null && !POSITION.test(given)) {
    throw new InvalidParameterError('after must be the position of an earlier answer')
  }
  const cursor = { position: Number(given), stamp: query.get('stamp') ?? undefined }
  // The follower may last have asked a replica that was further on.
  if (cursor.position > journal.cursor.position) await journal.catchUp()
  // A follower of an older release sends no stamp, and cannot start afresh by itself.
  if (cursor.position > journal.cursor.position && cursor.stamp === undefined) {
    throw new ConflictError('this state is older than what the follower has seen; restart the follower')
  }
  await holdLongPoll(parts, exchange, () => given !== null && isAt(journal.cursor, cursor))

  const changes = await store.readConsistently((db) => readChanges(db, cursor))
  // The revisions must be at least as new as the position that the follower will ask after next.
  if (!isAt(journal.cursor, changes)) await journal.catchUp()
  if (activator.isBehind) await activator.sync()
  const records = changes.records.filter(({ kind }) => isRecordKind(kind))
  const revisions = [...snapshotRef.current.bundles.values()].map(({ revision }) => ({ ...revision, warnings: [] }))
  return { ...changes, records, revisions }
}

function isAt(current: Cursor, { position, stamp = current.stamp }: Cursor): boolean {
  return current.position === position && current.stamp === stamp
}
