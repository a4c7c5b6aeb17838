import { packBundle } from '../../compile/bundle/bundle.js'
import type { ActiveBundle } from '../../decide/snapshot.js'
import { isGzip } from '../../lib/bytes.js'
import { getOrInsert } from '../../lib/collections.js'
import { NotFoundError } from '../../lib/errors.js'
import { quote } from '../../policy/diagnostics.js'
import { LONG_POLL_TYPE } from '../../publish/sources/puller.js'
import { getBlob } from '../../store/blobs.js'
import type { Store } from '../../store/store.js'
import { longPoll } from '../server/long-poll.js'
import { entityTags } from '../server/query.js'
import { sendText } from '../server/respond.js'
import type { Exchange } from '../server/route.js'
import type { Services } from '../server/services.js'

const packed = new WeakMap<ActiveBundle, Promise<Buffer>>()

/** OPA's bundle protocol: the ETag is the revision's id, and `Prefer: wait=N` holds the request until it changes. */
export async function downloadBundle(services: Services, exchange: Exchange): Promise<void> {
  const { request, response, param } = exchange
  const current = (): ActiveBundle | undefined => services.catalog.current.bundles.get(param('name'))
  const isKnown = (): boolean => entityTags(request, 'if-none-match')?.includes(current()?.revision.id ?? '') ?? false
  const waits = await longPoll(services, exchange, isKnown)
  const active = current()
  if (!active) throw new NotFoundError(`there is no bundle ${quote(param('name'))}`)
  const type = waits ? LONG_POLL_TYPE : 'application/gzip'
  response.setHeader('ETag', `"${active.revision.id}"`)
  if (isKnown()) {
    response.writeHead(304, { 'Content-Type': type }).end()
    return
  }
  const bytes = getOrInsert(packed, active, () => pack(active, services.store))
  bytes.catch(() => packed.delete(active))
  sendText(response, 200, type, await bytes)
}

/** A bundle that came as one goes out as it came, with its signature. */
async function pack({ content, revision }: ActiveBundle, store: Store): Promise<Buffer> {
  const source = await store.read((db) => getBlob(db, revision.sha256))
  return isGzip(source) && content.manifest.revision !== undefined
    ? source
    : packBundle(content, { revision: content.manifest.revision || revision.id })
}
