import type { AccessChange } from '../../analyze/diff/change.js'
import type { Compiled } from '../../analyze/diff/diff.js'
import { compileDocuments } from '../../compile/compile-upload.js'
import { extractDocuments, storedDocuments } from '../../compile/read-model.js'
import { describeError, InvalidParameterError, PosternError } from '../../lib/errors.js'
import { redact } from '../../observe/mask.js'
import type { Upload } from '../../publish/publish.js'
import { nameCaller, type Route, routeMaker } from '../server/route.js'
import type { Services } from '../server/services.js'

const SHADOW = '/v1/bundles/:name/shadow'
const NOTHING_ALLOWED = [{ name: 'nothing', bytes: Buffer.from('routes: []') }]

/** `?dry_run`: whether an upload would be taken, and who would gain or lose what by it. */
export async function dryRun(services: Services, upload: Upload): Promise<unknown> {
  const { tools, publisher } = services
  const { content, warnings } = await publisher.rehearse(upload)
  const diff = async (): Promise<AccessChange[]> => {
    const after = {
      content,
      documents: await extractDocuments({ name: upload.policyName, bytes: upload.source }, tools),
    }
    return tools.jobs.diffAccess(
      await servedNow(services, upload.bundle),
      after,
      tools.limits,
      tools.engine.evalTimeout,
    )
  }
  // With no diff there is no `changes` at all, which no one can take for an empty list.
  const outcome = await diff().then(
    (changes) => ({ changes }),
    (error: unknown) => (error instanceof PosternError ? { no_diff: describeError(error) } : Promise.reject(error)),
  )
  return { dry_run: true, bundle: upload.bundle, warnings, ...outcome }
}

async function servedNow({ catalog, store, tools }: Services, bundle: string): Promise<Compiled> {
  const active = catalog.current.bundles.get(bundle)
  if (active) return { content: active.content, documents: await storedDocuments(active.revision, store, tools) }
  return { content: (await compileDocuments('nothing', NOTHING_ALLOWED, tools)).content, documents: NOTHING_ALLOWED }
}

/** `?shadow`: an upload that only watches. */
export async function startShadow({ publisher, shadows, catalog }: Services, upload: Upload): Promise<unknown> {
  const { policy, warnings } = await publisher.rehearse(upload)
  if (!policy || !catalog.current.bundles.get(upload.bundle)?.policy)
    throw new InvalidParameterError('a shadow is a document beside an active document')
  return { ...shadows.start({ ...upload, ifMatch: undefined }, policy), warnings }
}

export function shadowRoutes({ shadows, publisher }: Services): Route[] {
  const admin = routeMaker('admin')
  return [
    admin('get', SHADOW, "How a bundle's shadow has disagreed with the active revision", ({ param }) =>
      redact(JSON.parse(JSON.stringify(shadows.get(param('name')).report))),
    ),
    admin('delete', SHADOW, 'Drop the shadow', ({ param }) => shadows.drop(param('name'))),
    admin('post', `${SHADOW}/promote`, 'Make the shadow the active revision', async (exchange) => {
      const shadow = shadows.get(exchange.param('name'))
      const { revision, created } = await publisher.publish({ ...shadow.upload, creator: nameCaller(exchange) })
      shadows.drop(revision.bundle)
      exchange.response.status(created ? 201 : 200)
      return revision
    }),
  ]
}
