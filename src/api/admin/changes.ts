import { z } from 'zod'
import { ConflictError, InvalidParameterError } from '../../lib/errors.js'
import type { Activator } from '../../publish/activator.js'
import type { Feed } from '../../publish/sources/follower.js'
import { RECORD_KINDS } from '../../store/journal.js'
import { readRecordsAfter } from '../../store/records.js'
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
  const given = readQuery(exchange.request).get('after')
  if (given !== null && !POSITION.test(given)) {
    throw new InvalidParameterError('after must be the position of an earlier answer')
  }
  const after = Number(given)
  // The follower may last have asked a replica that was further on.
  if (after > journal.position) await journal.catchUp()
  if (after > journal.position) {
    throw new ConflictError('this state is older than what the follower has seen; restart the follower')
  }
  await holdLongPoll(parts, exchange, () => given !== null && journal.position === after)

  // The revisions must be at least as new as the position that the follower will ask after next.
  const { position } = journal
  if (activator.isBehind) await activator.sync()
  const { records } = await store.read((db) => readRecordsAfter(db, after))
  const followed = records.filter(({ kind }) => RECORD_KINDS.some((followedKind) => followedKind === kind))
  const revisions = [...snapshotRef.current.bundles.values()].map(({ revision }) => ({ ...revision, warnings: [] }))
  return { position, records: followed, revisions }
}
