import { z } from 'zod'
import { isArchive } from '../../compile/bundle/archive.js'
import { formatModules } from '../../compile/bundle/bundle.js'
import type { SnapshotRef } from '../../decide/snapshot.js'
import { isGzip } from '../../lib/bytes.js'
import { InvalidParameterError, NotFoundError } from '../../lib/errors.js'
import { quote } from '../../policy/diagnostics.js'
import type { SourceFile } from '../../policy/source/parse.js'
import type { Publisher, Upload } from '../../publish/publish.js'
import { findRevision, listRevisions, type Revision, readContent, readSource } from '../../store/revisions.js'
import type { Store } from '../../store/store.js'
import { maySeeBundle } from '../server/access.js'
import {
  type Page,
  paginate,
  readEntityTags,
  readQuery,
  readStrictFlag,
  refuseOtherParameters,
} from '../server/query.js'
import { sendText } from '../server/respond.js'
import { describeCreator, type Exchange, NO_CONTENT, nameCaller, type Route } from '../server/route.js'
import { describePage, describeResult } from '../server/schemas.js'
import type { Candidates } from './candidates.js'
import { dryRunSchema, revisionSchema, startedShadowSchema } from './schemas.js'

export interface BundleParts {
  store: Store
  snapshotRef: SnapshotRef
  publisher: Publisher
}

const BUNDLE = '/v1/bundles/:name'
const REVISION = `${BUNDLE}/revisions/:id`
const MAX_POLICY_NAME_LENGTH = 255
const CONTROL_CHARACTER = /\p{Cc}/u

export function createBundleRoutes({ store, snapshotRef, publisher }: BundleParts, candidates: Candidates): Route[] {
  return [
    {
      method: 'get',
      path: '/v1/bundles',
      access: 'publisher',
      needs: 'memory',
      summary: "The active revision of each bundle, or of a publisher's own",
      answer: describeResult(z.array(revisionSchema)),
      handle({ principal }) {
        const revisions = [...snapshotRef.current.bundles.values()].map(({ revision }) => revision)
        return { result: revisions.filter(({ bundle }) => maySeeBundle(principal, bundle)) }
      },
    },
    {
      method: 'get',
      path: '/v1/me',
      access: 'publisher',
      needs: 'memory',
      summary: 'Who is calling: an admin, or else a publisher',
      answer: z.object({ name: z.string(), admin: z.boolean() }),
      handle: (exchange) => ({ name: nameCaller(exchange), admin: exchange.principal?.rank === 'admin' }),
    },
    {
      method: 'put',
      path: BUNDLE,
      access: 'publisher',
      needs: 'store',
      summary: 'Upload a document or an OPA bundle; `?dry_run` and `?shadow` only try it',
      body: 'application/octet-stream',
      answer: z.union([revisionSchema, dryRunSchema, startedShadowSchema]),
      handle: (exchange) => handleUpload(exchange, publisher, candidates),
    },
    {
      method: 'get',
      path: `${BUNDLE}/revisions`,
      access: 'publisher',
      needs: 'store',
      summary: "A bundle's revisions, newest first",
      answer: describePage(revisionSchema),
      async handle({ request, param }) {
        const list = (page: Page): Promise<Revision[]> => store.read((db) => listRevisions(db, param('name'), page))
        const [latest] = await list({ limit: 1 })
        if (!latest) throw new NotFoundError(`there is no bundle ${quote(param('name'))}`)
        return paginate(request, list, ({ id }) => id)
      },
    },
    {
      method: 'post',
      path: `${BUNDLE}/deactivate`,
      access: 'admin',
      needs: 'store',
      summary: 'Stop serving a bundle; its history stays',
      answer: NO_CONTENT,
      handle: ({ param }) => publisher.deactivate(param('name')),
    },
    {
      method: 'get',
      path: REVISION,
      access: 'publisher',
      needs: 'store',
      summary: 'One revision; the id may be `active`',
      answer: revisionSchema,
      async handle(exchange) {
        const revision = await requireRevision(exchange, store)
        setEntityTag(exchange, revision)
        return revision
      },
    },
    {
      method: 'get',
      path: `${REVISION}/source`,
      access: 'publisher',
      needs: 'store',
      summary: 'The bytes that were uploaded',
      answer: '*/*',
      async handle(exchange) {
        const revision = await requireRevision(exchange, store)
        const { bytes } = await store.read((db) => readSource(db, revision))
        setEntityTag(exchange, revision)
        exchange.response.setHeader('X-Content-Type-Options', 'nosniff')
        sendText(exchange.response, 200, detectMediaType(bytes), bytes)
      },
    },
    {
      method: 'get',
      path: `${REVISION}/rego`,
      access: 'publisher',
      needs: 'store',
      summary: "The revision's Rego",
      answer: 'text/plain',
      async handle(exchange) {
        const revision = await requireRevision(exchange, store)
        const { modules } = await store.read((db) => readContent(db, revision))
        sendText(exchange.response, 200, 'text/plain; charset=utf-8', formatModules(modules))
      },
    },
    {
      method: 'post',
      path: `${REVISION}/rollback`,
      access: 'publisher',
      needs: 'store',
      summary: "Make a new revision with this one's content",
      answer: revisionSchema,
      async handle(exchange) {
        const { param, request } = exchange
        refuseOtherParameters(readQuery(request), [])
        const asked = {
          bundle: param('name'),
          ...describeCreator(exchange),
          ifMatch: readEntityTags(request, 'if-match'),
        }
        const revision = await publisher.rollBack(param('id'), asked)
        setEntityTag(exchange, revision)
        markCreated(exchange, revision)
        return revision
      },
    },
  ]
}

async function handleUpload(exchange: Exchange, publisher: Publisher, candidates: Candidates): Promise<unknown> {
  const { request, param } = exchange
  const query = readQuery(request)
  refuseOtherParameters(query, ['dry_run', 'shadow', 'policy_name'])
  const policyName = query.get('policy_name') || param('name')
  checkPolicyName(policyName)
  const upload = toUpload(exchange, { name: policyName, bytes: await exchange.readBody('maxBundleBytes') })
  if (readStrictFlag(query, 'dry_run')) return candidates.dryRun(upload)
  if (readStrictFlag(query, 'shadow')) return candidates.startShadow(upload)
  return publishUpload(exchange, upload, publisher)
}

export function checkPolicyName(name: string): void {
  if (name.length <= MAX_POLICY_NAME_LENGTH && !CONTROL_CHARACTER.test(name)) return
  throw new InvalidParameterError(`policy_name must be one line of at most ${MAX_POLICY_NAME_LENGTH} characters`)
}

export function toUpload(exchange: Exchange, { name, bytes }: SourceFile): Upload {
  return {
    bundle: exchange.param('name'),
    source: bytes,
    policyName: name,
    ...describeCreator(exchange),
    ifMatch: readEntityTags(exchange.request, 'if-match'),
    mustBeFirst: readEntityTags(exchange.request, 'if-none-match')?.includes('*'),
  }
}

export async function publishUpload(exchange: Exchange, upload: Upload, publisher: Publisher): Promise<Revision> {
  const { revision, created } = await publisher.publish(upload)
  setEntityTag(exchange, revision)
  if (created) markCreated(exchange, revision)
  return revision
}

export async function requireRevision({ param }: Exchange, store: Store): Promise<Revision> {
  const revision = await store.read((db) => findRevision(db, param('name'), param('id')))
  if (!revision) throw new NotFoundError(`the bundle ${quote(param('name'))} has no revision ${quote(param('id'))}`)
  return revision
}

function detectMediaType(source: Uint8Array): string {
  if (isGzip(source)) return 'application/gzip'
  return isArchive(source) ? 'application/x-tar' : 'text/plain'
}

function setEntityTag({ response }: Exchange, { id }: Revision): void {
  response.setHeader('ETag', `"${id}"`)
}

function markCreated({ response }: Exchange, { bundle, id }: Revision): void {
  response.status(201).setHeader('Location', `/v1/bundles/${bundle}/revisions/${id}`)
}
