import type { IncomingMessage } from 'node:http'
import { z } from 'zod'
import type { Report } from '../api/guard/report.js'
import type { DescribeResource } from '../decide/facts/described.js'
import type { Fact } from '../decide/facts/merge.js'
import { resourceFields } from '../decide/facts/schema.js'
import { listHeaderValues } from '../decide/routing/request.js'
import { stripQuery } from '../decide/routing/target.js'
import { describeError, UnavailableError } from '../lib/errors.js'
import type { JsonObject } from '../lib/json.js'
import { copyAsJson } from '../lib/plain-json.js'
import { jsonObject, validate } from '../lib/validate.js'
import type { GuardedRequest } from './decider.js'
import type { GuardOptions } from './types.js'

/** Express adds these to Node's request. The host, the protocol and the address follow its setting `trust proxy`. */
interface ExpressRequest extends IncomingMessage {
  baseUrl?: string
  originalUrl?: string
  host?: string
  protocol?: string
  ip?: string
  app?: { get(setting: string): unknown }
}

const factSchema = z.strictObject(resourceFields).nullish()

/** Gathers what the app knows of a request. */
export async function readAppRequest<Request extends IncomingMessage>(
  request: Request,
  { facts, context }: GuardOptions<Request>,
): Promise<GuardedRequest> {
  const report = reportRequest(request)
  const describeResource: DescribeResource | undefined =
    facts &&
    (async (resource) =>
      (await askApp<Fact | null | undefined>('facts', factSchema, () => facts(resource, request))) ?? undefined)
  if (!context) return { report, describeResource }
  return { report, describeResource, context: await askApp<JsonObject>('context', jsonObject, () => context(request)) }
}

function reportRequest(request: ExpressRequest): Report {
  const { method = '', socket } = request
  return {
    method,
    uri: findUri(request),
    host: findHost(request),
    proto: request.protocol ?? ('encrypted' in socket ? 'https' : 'http'),
    headers: listHeaders(request),
    ip: request.ip ?? socket.remoteAddress,
  }
}

/** In Express 4, which alone has `param`, `host` lacks the port. A rule about one port would then be passed over. */
function findHost(request: ExpressRequest): string | undefined {
  const { headers, socket, app } = request
  if (!('param' in request)) return request.host ?? headers.host
  const trusts = app?.get('trust proxy fn')
  const isFromProxy = typeof trusts === 'function' && trusts(socket.remoteAddress, 0)
  const forwarded = isFromProxy ? String(headers['x-forwarded-host'] ?? '').split(',')[0] : undefined
  return forwarded?.trim() || headers.host
}

/**
 * Lists the headers that a handler will see, after what earlier middleware has set or removed. Node joins or drops the values
 * of a repeated header, so one that is unchanged is listed as it was sent.
 */
function listHeaders(request: IncomingMessage): string[] {
  return Object.entries(request.headers).flatMap(([name, value]) => {
    if (value === undefined) return []
    const sent = listHeaderValues(request, name.toLowerCase())
    const isUnchanged = sent.length > 1 && [sent[0], sent.join(', '), sent.join('; ')].includes(String(value))
    return (isUnchanged ? sent : [value].flat()).flatMap((one) => [name, String(one)])
  })
}

/**
 * Gives the whole path that Express will route, wherever the guard is mounted. `originalUrl` would miss a rewrite by an
 * earlier middleware, so it serves only in a framework that has no `baseUrl`.
 */
function findUri({ baseUrl, originalUrl, url = '' }: ExpressRequest): string {
  if (baseUrl === undefined) return originalUrl ?? url
  // A mount may swallow one slash of `/api//health`, which the routes after it then see again. Such a path is refused.
  const mayHideSlash = baseUrl !== '' && originalUrl !== undefined && stripQuery(originalUrl).includes('//')
  return mayHideSlash ? originalUrl : baseUrl + url
}

/** The value passes through JSON, so that a policy sees the same in process as in a sidecar. */
async function askApp<T>(name: 'facts' | 'context', schema: z.ZodType<T>, ask: () => unknown): Promise<T> {
  try {
    return validate(schema, copyAsJson(await ask()), 'what it gave')
  } catch (cause) {
    throw new UnavailableError('facts_unavailable', `guard's \`${name}\` failed: ${describeError(cause)}`, { cause })
  }
}
