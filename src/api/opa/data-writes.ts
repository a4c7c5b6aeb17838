import { z } from 'zod'
import { splitPath } from '../../compile/bundle/data-tree.js'
import { InvalidParameterError } from '../../lib/errors.js'
import { unescapePointerKey } from '../../lib/json-pointer.js'
import { mapInTurns } from '../../lib/turns.js'
import { validate } from '../../lib/validate.js'
import type { Patch } from '../../publish/data-patch.js'
import type { DataWriter } from '../../publish/data-writer.js'
import { readFlag, readQuery } from '../server/query.js'
import { type Exchange, NO_CONTENT, type Route } from '../server/route.js'
import { parseDataPath } from './data-api.js'

const DATA_WRITE = { path: '/v1/data{/*path}', access: 'admin', needs: 'store', answer: NO_CONTENT } as const

const patchSchema = z.object({
  op: z.enum(['add', 'remove', 'replace']),
  path: z.string().default(''),
  value: z.unknown().default(null),
})

/** Creates the routes that write through OPA's Data API. */
export function createDataWriteRoutes(dataWriter: DataWriter): Route[] {
  return [
    {
      ...DATA_WRITE,
      method: 'put',
      summary: 'Write data',
      body: z.unknown().describe('Any JSON value.'),
      handle: (exchange) => write(exchange, toPut, dataWriter),
    },
    {
      ...DATA_WRITE,
      method: 'patch',
      summary: 'Change data by a JSON Patch',
      body: z.array(patchSchema),
      handle: (exchange) => write(exchange, toPatches, dataWriter),
    },
    {
      ...DATA_WRITE,
      method: 'delete',
      summary: 'Delete data',
      handle: (exchange) => write(exchange, (path) => [{ op: 'remove', path }], dataWriter),
    },
  ]
}

async function write(
  { request, response, readJson }: Exchange,
  buildPatches: (path: string[], body: unknown) => Patch[] | Promise<Patch[]>,
  dataWriter: DataWriter,
): Promise<unknown> {
  const started = performance.now()
  const path = parseDataPath(request.path.slice('/v1/data'.length))
  const patches = await buildPatches(path, await readJson('maxBundleBytes'))
  const onlyIfAbsent = request.method === 'PUT' && request.headers['if-none-match'] === '*'
  const isWritten = await dataWriter.patch(patches, { onlyIfAbsent })
  if (!isWritten) {
    response.writeHead(304).end()
    return undefined
  }

  if (!readFlag(readQuery(request), 'metrics')) return undefined
  const elapsedNanoseconds = Math.round((performance.now() - started) * 1e6)
  return { metrics: { timer_server_handler_ns: elapsedNanoseconds } }
}

function toPut(path: string[], value: unknown): Patch[] {
  if (value === undefined) throw new InvalidParameterError('the body is empty')
  return [{ op: 'put', path, value }]
}

function toPatches(base: string[], body: unknown): Promise<Patch[]> {
  if (!Array.isArray(body)) throw new InvalidParameterError('the patch is not valid: expected a list')
  return mapInTurns(body, (item, index) => {
    const patch = validate(patchSchema, item, `the patch at [${index}]`)
    return { ...patch, path: [...base, ...parsePointer(patch.path)] }
  })
}

function parsePointer(pointer: string): string[] {
  return splitPath(pointer).map(unescapePointerKey)
}
