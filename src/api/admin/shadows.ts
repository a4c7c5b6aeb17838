import { redact } from '../../observe/mask.js'
import type { Publisher } from '../../publish/publish.js'
import type { Shadows } from '../../review/shadows.js'
import { readEntityTags, readQuery, refuseOtherParameters } from '../server/query.js'
import { describeCreator, NO_CONTENT, type Route } from '../server/route.js'
import { revisionSchema, shadowReportSchema } from './schemas.js'

const SHADOW = '/v1/bundles/:name/shadow'

/** A shadow begins with an upload, so a follower never has one. */
export function createShadowRoutes(shadows: Shadows, publisher: Publisher): Route[] {
  return [
    {
      method: 'get',
      path: SHADOW,
      access: 'publisher',
      needs: 'store',
      summary: "How a bundle's shadow has disagreed with the active revision",
      answer: shadowReportSchema,
      handle: ({ param }) => redact(shadows.get(param('name')).report),
    },
    {
      method: 'delete',
      path: SHADOW,
      access: 'publisher',
      needs: 'store',
      summary: 'Drop the shadow',
      answer: NO_CONTENT,
      handle: ({ param }) => shadows.drop(param('name')),
    },
    {
      method: 'post',
      path: `${SHADOW}/promote`,
      access: 'publisher',
      needs: 'store',
      summary: 'Make the shadow the active revision',
      answer: revisionSchema,
      async handle(exchange) {
        refuseOtherParameters(readQuery(exchange.request), ['pretty'])
        const ifMatch = readEntityTags(exchange.request, 'if-match')
        const { upload } = shadows.get(exchange.param('name'))
        const { revision, created } = await publisher.publish({ ...upload, ...describeCreator(exchange), ifMatch })
        shadows.drop(revision.bundle)
        exchange.response.status(created ? 201 : 200)
        return revision
      },
    },
  ]
}
