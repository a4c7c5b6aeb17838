import { packBundle } from '../bundle/bundle.js'
import { NotFoundError } from '../errors.js'
import { quote } from '../policy/diagnostics.js'
import type { ActiveBundle } from '../publish/catalog.js'
import { longPoll } from './long-poll.js'
import { entityTags } from './query.js'
import { sendText } from './respond.js'
import type { Exchange } from './route.js'
import type { Services } from './services.js'

/** OPA keeps long polling only while answers have exactly this type. */
const LONG_POLL_TYPE = 'application/vnd.openpolicyagent.bundles'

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
  const bytes = packed.get(active) ?? packBundle(active.content, active.revision.id)
  packed.set(active, bytes)
  sendText(response, 200, type, await bytes)
}
