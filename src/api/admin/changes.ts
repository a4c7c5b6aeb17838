import { ConflictError, InvalidParameterError } from '../../lib/errors.js'
import type { Feed } from '../../publish/sources/follower.js'
import { recordsAfter } from '../../store/records.js'
import { longPoll } from '../server/long-poll.js'
import { readQuery } from '../server/query.js'
import { type Route, routeMaker } from '../server/route.js'
import type { Services } from '../server/services.js'

/** What decisions need, besides the bundles. */
const FOLLOWED = ['fact', 'project', 'member', 'revocation']

export function changeRoutes(services: Services): Route[] {
  const { journal, stage, store, catalog } = services
  const summary =
    'For followers: the facts, projects and revocations written `after` a position, and the active revisions'
  return [
    routeMaker('trusted')('get', '/v1/changes', summary, async (exchange): Promise<Feed> => {
      const given = readQuery(exchange.request).get('after')
      if (given !== null && !/^\d{1,15}$/.test(given))
        throw new InvalidParameterError('after must be the position of an earlier answer')
      const after = Number(given)
      // The follower may last have asked a replica that was further on.
      if (after > journal.position) await journal.catchUp()
      if (after > journal.position)
        throw new ConflictError('this state is older than what the follower has seen; restart the follower')
      await longPoll(services, exchange, () => given !== null && journal.position === after)
      // The revisions must be at least as new as the position that the follower will ask after next.
      const { position } = journal
      if (stage.isBehind) await stage.sync()
      const { records } = await store.read((db) => recordsAfter(db, after))
      const revisions = [...catalog.current.bundles.values()].map(({ revision }) => ({ ...revision, warnings: [] }))
      return { position, records: records.filter(({ kind }) => FOLLOWED.includes(kind)), revisions }
    }),
  ]
}
