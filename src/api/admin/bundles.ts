import { isArchive } from '../../compile/bundle/archive.js'
import { listModules } from '../../compile/bundle/bundle.js'
import { isGzip } from '../../lib/bytes.js'
import { InvalidParameterError, NotFoundError } from '../../lib/errors.js'
import { quote } from '../../policy/diagnostics.js'
import type { Upload } from '../../publish/publish.js'
import { getBlob } from '../../store/blobs.js'
import { findRevision, listRevisions, type Revision, readContent } from '../../store/revisions.js'
import { downloadBundle } from '../opa/bundle-download.js'
import { readBody } from '../server/body.js'
import { entityTags, paginate, readQuery, readStrictFlag, refuseOtherParameters } from '../server/query.js'
import { sendText } from '../server/respond.js'
import { type Exchange, nameCaller, type Route, routeMaker } from '../server/route.js'
import type { Services } from '../server/services.js'
import { dryRun, startShadow } from './candidates.js'

const REVISION = '/v1/bundles/:name/revisions/:id'

export function bundleRoutes(services: Services): Route[] {
  const { store, catalog, publisher } = services
  const revisionAt = async ({ param }: Exchange): Promise<Revision> => {
    const revision = await store.read((db) => findRevision(db, param('name'), param('id')))
    if (!revision) throw new NotFoundError(`the bundle ${quote(param('name'))} has no revision ${quote(param('id'))}`)
    return revision
  }
  const admin = routeMaker('admin')
  return [
    admin('get', '/v1/bundles', 'The active revision of each bundle', () => ({
      result: [...catalog.current.bundles.values()].map(({ revision }) => revision),
    })),
    admin('put', '/v1/bundles/:name', 'Upload a document or an OPA bundle', (exchange) => upload(services, exchange)),
    {
      method: 'get',
      path: '/v1/bundles/:name',
      access: 'trusted',
      summary: "Download the active revision, by OPA's bundle protocol",
      handle: (exchange) => downloadBundle(services, exchange),
    },
    admin('get', '/v1/bundles/:name/revisions', "A bundle's revisions, newest first", async ({ request, param }) => {
      if ((await store.read((db) => listRevisions(db, param('name'), { limit: 1 }))).length === 0)
        throw new NotFoundError(`there is no bundle ${quote(param('name'))}`)
      return paginate(
        request,
        (page) => store.read((db) => listRevisions(db, param('name'), page)),
        ({ id }) => id,
      )
    }),
    admin('post', '/v1/bundles/:name/deactivate', 'Stop serving a bundle; its history stays', ({ param }) =>
      publisher.deactivate(param('name')),
    ),
    admin('get', REVISION, 'One revision; the id may be `active`', async (exchange) =>
      tagged(exchange, await revisionAt(exchange)),
    ),
    admin('get', `${REVISION}/source`, 'The bytes that were uploaded', async (exchange) => {
      const { sha256 } = tagged(exchange, await revisionAt(exchange))
      const source = await store.read((db) => getBlob(db, sha256))
      const type = isGzip(source) ? 'application/gzip' : isArchive(source) ? 'application/x-tar' : 'text/plain'
      sendText(exchange.response.setHeader('X-Content-Type-Options', 'nosniff'), 200, type, source)
    }),
    admin('get', `${REVISION}/rego`, "The revision's Rego", async (exchange) => {
      const revision = await revisionAt(exchange)
      const { modules } = await store.read((db) => readContent(db, revision))
      sendText(exchange.response, 200, 'text/plain; charset=utf-8', listModules(modules))
    }),
    admin('post', `${REVISION}/rollback`, "Make a new revision with this one's content", async (exchange) => {
      const { param, request } = exchange
      refuseOtherParameters(readQuery(request), [])
      const asked = { bundle: param('name'), creator: nameCaller(exchange), ifMatch: entityTags(request, 'if-match') }
      return created(exchange, await publisher.rollBack(param('id'), asked))
    }),
  ]
}

async function upload(services: Services, exchange: Exchange): Promise<unknown> {
  const { publisher, settings } = services
  const { request, param } = exchange
  const query = readQuery(request)
  refuseOtherParameters(query, ['dry_run', 'shadow', 'policy_name'])
  const policyName = query.get('policy_name') || param('name')
  if (policyName.length > 255 || /\p{Cc}/u.test(policyName))
    throw new InvalidParameterError('policy_name must be one line of at most 255 characters')
  const asked: Upload = {
    bundle: param('name'),
    source: await readBody(request, settings, 'maxBundleBytes'),
    policyName,
    creator: nameCaller(exchange),
    ifMatch: entityTags(request, 'if-match'),
  }
  if (readStrictFlag(query, 'dry_run')) return dryRun(services, asked)
  if (readStrictFlag(query, 'shadow')) return startShadow(services, asked)
  const published = await publisher.publish(asked)
  return published.created ? created(exchange, published.revision) : tagged(exchange, published.revision)
}

function tagged({ response }: Exchange, revision: Revision): Revision {
  response.setHeader('ETag', `"${revision.id}"`)
  return revision
}

function created(exchange: Exchange, revision: Revision): Revision {
  exchange.response.status(201).setHeader('Location', `/v1/bundles/${revision.bundle}/revisions/${revision.id}`)
  return tagged(exchange, revision)
}
