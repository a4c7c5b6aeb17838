import { z } from 'zod'
import { splitPath } from '../../compile/bundle/data-tree.js'
import { InvalidParameterError } from '../../lib/errors.js'
import { validate } from '../../lib/validate.js'
import type { Patch } from '../../publish/data-patch.js'
import { readJson } from '../server/body.js'
import { readFlag, readQuery } from '../server/query.js'
import { type Exchange, type Route, routeMaker } from '../server/route.js'
import type { Services } from '../server/services.js'
import { dataPath } from './data-api.js'

const DATA = '/v1/data{/*path}'
const patchesSchema = z.array(
  z.object({
    op: z.enum(['add', 'remove', 'replace']),
    path: z.string().default(''),
    value: z.unknown().default(null),
  }),
)

/** The writes of OPA's Data API. */
export function dataWriteRoutes({ dataWriter, settings }: Services): Route[] {
  const admin = routeMaker('admin')
  const write = async (
    { request, response }: Exchange,
    patchesAt: (path: string[], body: unknown) => Patch[],
  ): Promise<unknown> => {
    const started = performance.now()
    const patches = patchesAt(
      dataPath(request.path.slice('/v1/data'.length)),
      await readJson(request, settings, 'maxBundleBytes'),
    )
    const onlyIfAbsent = request.method === 'PUT' && request.headers['if-none-match'] === '*'
    if (!(await dataWriter.patch(patches, { onlyIfAbsent }))) response.writeHead(304).end()
    const metrics = { timer_server_handler_ns: Math.round((performance.now() - started) * 1e6) }
    return readFlag(readQuery(request), 'metrics') ? { metrics } : undefined
  }
  return [
    admin('put', DATA, 'Write data', (exchange) =>
      write(exchange, (path, value) => {
        if (value === undefined) throw new InvalidParameterError('the body is empty')
        return [{ op: 'put', path, value }]
      }),
    ),
    admin('patch', DATA, 'Change data by a JSON Patch', (exchange) =>
      write(exchange, (base, body) =>
        validate(patchesSchema, body, 'the patch').map((patch) => ({
          ...patch,
          path: [...base, ...pointerKeys(patch.path)],
        })),
      ),
    ),
    admin('delete', DATA, 'Delete data', (exchange) => write(exchange, (path) => [{ op: 'remove', path }])),
  ]
}

function pointerKeys(pointer: string): string[] {
  return splitPath(pointer).map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'))
}
