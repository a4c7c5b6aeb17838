import type { IncomingMessage } from 'node:http'
import { promisify } from 'node:util'
import { gunzip } from 'node:zlib'
import { describeError, InvalidParameterError } from '../../lib/errors.js'
import { nestsDeeperThan, parseJson } from '../../lib/json.js'
import { KIB } from '../../lib/limits.js'
import { type PlainSettings, spellings } from '../../settings/table.js'

export type BodyLimit = 'maxBodyBytes' | 'maxDocumentBytes' | 'maxBundleBytes'

export type BodyLimits = Pick<PlainSettings, BodyLimit | 'maxNesting'>

/** YAML takes a hundred times as long to parse as JSON, and every other request would wait. */
const MAX_YAML_BYTES = 64 * KIB

/** Reads a whole body, and undoes its `Content-Encoding`. `limit` is the setting that bounds it. */
export async function readBody(request: IncomingMessage, settings: BodyLimits, limit: BodyLimit): Promise<Buffer> {
  const maxBytes = settings[limit]
  const tooLarge = (): Error =>
    new InvalidParameterError(`the body is larger than ${spellings(limit).flag.slice(2)} (${maxBytes})`)
  if (Number(request.headers['content-length']) > maxBytes) throw tooLarge()
  const body = await collect(request, maxBytes, tooLarge)
  const encoding = request.headers['content-encoding']
  if (encoding === undefined || encoding === 'identity') return body
  if (encoding !== 'gzip') throw new InvalidParameterError('the only Content-Encoding that is understood is gzip')
  return promisify(gunzip)(body, { maxOutputLength: maxBytes }).catch((error: unknown) => {
    throw error instanceof RangeError
      ? tooLarge()
      : new InvalidParameterError(`the body is not gzip: ${describeError(error)}`)
  })
}

/** Reads a body as JSON, whatever its `Content-Type`. An empty one is `undefined`. */
export async function readJson(
  request: IncomingMessage,
  settings: BodyLimits,
  limit: BodyLimit = 'maxBodyBytes',
): Promise<unknown> {
  return parseBody((await readBody(request, settings, limit)).toString(), settings)
}

/** As OPA reads a query's body: as YAML if its `Content-Type` says so. */
export async function readJsonOrYaml(request: IncomingMessage, settings: BodyLimits): Promise<unknown> {
  const body = await readBody(request, settings, 'maxBodyBytes')
  if (!request.headers['content-type']?.includes('yaml')) return parseBody(body.toString(), settings)
  if (body.length > MAX_YAML_BYTES)
    throw new InvalidParameterError(`a YAML body may have ${MAX_YAML_BYTES} bytes; send JSON`)
  return (await import('../../compile/bundle/data-file.js')).parseDataFile('body.yaml', body, settings)
}

export function parseBody(text: string, { maxNesting }: BodyLimits): unknown {
  if (text.trim() === '') return undefined
  if (nestsDeeperThan(text, maxNesting))
    throw new InvalidParameterError(`the body nests deeper than max-nesting (${maxNesting})`)
  try {
    return parseJson(text.charCodeAt(0) === 0xfeff ? text.slice(1) : text)
  } catch (error) {
    throw new InvalidParameterError(`the body is not JSON: ${describeError(error)}`)
  }
}

/** Past the limit the rest is read and dropped, since closing the socket could lose the answer that names the limit. */
function collect(request: IncomingMessage, maxBytes: number, tooLarge: () => Error): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = []
    let size = 0
    request.on('data', (chunk: Buffer) => {
      size += chunk.length
      if (size <= maxBytes) chunks.push(chunk)
      else if (size - chunk.length <= maxBytes) {
        chunks.length = 0
        reject(tooLarge())
      }
    })
    request.on('end', () => resolve(chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks)))
    request.on('error', () => reject(new InvalidParameterError('the body ended early')))
  })
}
