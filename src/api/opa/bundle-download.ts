import type { BuildTools } from '../../compile/build-tools.js'
import { packBundle } from '../../compile/bundle/bundle.js'
import { findDocuments } from '../../compile/read-model.js'
import type { ActiveBundle } from '../../decide/snapshot.js'
import { isGzip } from '../../lib/bytes.js'
import { getOrInsert } from '../../lib/collections.js'
import { NotFoundError } from '../../lib/errors.js'
import { onceSuccessful } from '../../lib/once.js'
import { quote } from '../../policy/diagnostics.js'
import { LONG_POLL_TYPE } from '../../publish/sources/puller.js'
import { readSource } from '../../store/revisions.js'
import type { Store } from '../../store/store.js'
import { holdLongPoll, type LongPollParts } from '../server/long-poll.js'
import { readEntityTags } from '../server/query.js'
import { sendText } from '../server/respond.js'
import type { Exchange, Route } from '../server/route.js'

export interface DownloadParts extends LongPollParts {
  store: Store
  tools: BuildTools
}

/** Each active revision is packed once, however many sidecars download it. */
const packers = new WeakMap<ActiveBundle, () => Promise<Uint8Array>>()

export function createDownloadRoutes(parts: DownloadParts): Route[] {
  return [
    {
      method: 'get',
      path: '/v1/bundles/:name',
      access: 'trusted',
      needs: 'store',
      summary: "Download the active revision, by OPA's bundle protocol",
      answer: 'application/gzip',
      handle: (exchange) => download(exchange, parts),
    },
  ]
}

/** The ETag is the revision's id, and `Prefer: wait=N` holds the request until that changes. */
async function download(exchange: Exchange, parts: DownloadParts): Promise<void> {
  const { request, response, param } = exchange
  const knownIds = readEntityTags(request, 'if-none-match') ?? []
  const findActive = (): ActiveBundle | undefined => parts.snapshotRef.current.bundles.get(param('name'))
  const isKnown = (): boolean => knownIds.includes(findActive()?.revision.id ?? '')
  const isLongPoll = await holdLongPoll(parts, exchange, isKnown)

  const active = findActive()
  if (!active) throw new NotFoundError(`there is no bundle ${quote(param('name'))}`)
  const type = isLongPoll ? LONG_POLL_TYPE : 'application/gzip'
  response.setHeader('ETag', `"${active.revision.id}"`)
  if (isKnown()) {
    response.writeHead(304, { 'Content-Type': type }).end()
    return
  }
  const packOnce = getOrInsert(packers, active, () => onceSuccessful(() => pack(active, parts)))
  sendText(response, 200, type, await packOnce())
}

/** Packs the active revision. An uploaded OPA bundle is sent as it came, so that it keeps its signature. */
async function pack({ content, policy, revision }: ActiveBundle, { store, tools }: DownloadParts): Promise<Uint8Array> {
  const source = await store.read((db) => readSource(db, revision))
  const cameAsBundle = isGzip(source.bytes) && content.manifest.revision !== undefined
  if (cameAsBundle) return source.bytes
  // The documents travel along, so that a follower has the model too.
  const documents = policy && (await findDocuments(source, tools))
  return packBundle(content, { revision: content.manifest.revision || revision.id, documents })
}
