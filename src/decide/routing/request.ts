import { normalizeAddress } from '../../lib/addresses.js'
import { getMember, toText } from '../../lib/json.js'
import { parseHost, REQUEST_LINE } from '../../policy/route-pattern.js'
import type { Host } from './router.js'

/** The end user's request, as a proxy reports it. */
export interface HttpRequest {
  method: string
  /** This holds the path and the query, and is not decoded. */
  uri: string
  host?: string
  /** The scheme, such as `https`. It decides the port when `host` names none. */
  proto?: string
  /** Names and values alternate, as in Node's `rawHeaders`. */
  rawHeaders: readonly string[]
  source?: RequestSource
}

/** What is known of the way by which a request was reported. It is asked only if a policy reads these things. */
export interface RequestSource {
  /** Gives the end user's address, if there is one that they cannot have chosen. */
  findIp(request: HttpRequest): string | undefined
  /** This header carries the token, so no policy sees it. The name is in lower case. */
  tokenHeader?: string
  /** Whether the backend is known to find its route before it decodes the path. */
  routesUndecoded?: boolean
}

const QUOTED = /^"(.*)"$/
const STARTS_AS_JSON_OBJECT = /^(?:\{|%7B)/i
const DEFAULT_PORTS = new Map(Object.entries({ http: 80, ws: 80, https: 443, wss: 443 }))

/** Lists every value of a header. `name` must be in lower case. */
export function listHeaderValues({ rawHeaders }: Pick<HttpRequest, 'rawHeaders'>, name: string): string[] {
  const values: string[] = []
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const candidate = rawHeaders[index] ?? ''
    // The lengths are compared first, which spares most headers the change of case.
    const isMatch = candidate.length === name.length && candidate.toLowerCase() === name
    if (isMatch) values.push(rawHeaders[index + 1] ?? '')
  }
  return values
}

/** Lists every value of a cookie, without its quotes. */
export function listCookieValues(request: Pick<HttpRequest, 'rawHeaders'>, name: string): string[] {
  const prefix = `${name}=`
  const values: string[] = []
  for (const header of listHeaderValues(request, 'cookie')) {
    for (const piece of header.split(';')) {
      const cookie = piece.trim()
      if (cookie.startsWith(prefix)) values.push(cookie.slice(prefix.length).replace(QUOTED, '$1'))
    }
  }
  return values
}

/** Gives the value on which a whole list agrees. Two different values count as none, since a backend may read either. */
export function findSoleValue(values: string[]): string | undefined {
  return values.every((value) => value === values[0]) ? values[0] : undefined
}

/**
 * Reads the id or the name of a project from a value of a request. A JSON object gives its `id`, also when it is
 * URL-encoded, as in Kaapana's cookie. Any other value is taken as it is.
 */
export function parseProjectReference(value: string | undefined): string | undefined {
  if (!value || !STARTS_AS_JSON_OBJECT.test(value)) return value
  try {
    const json = value.startsWith('{') ? value : decodeURIComponent(value)
    return toText(getMember(JSON.parse(json), 'id'))
  } catch {
    return undefined
  }
}

/** Gives nothing when the request's host is missing or malformed. */
export function readHost({ host = '', proto = '' }: HttpRequest): Host | undefined {
  const parsed = parseHost(host)
  if (!parsed || parsed.wildcard) return undefined
  return { name: parsed.name, port: parsed.port ?? DEFAULT_PORTS.get(proto.toLowerCase()) }
}

/** Reads `GET /path`, which is for `localhost`, or `GET https://host/path`. A header with a list of values is repeated. */
export function parseRequestLine(
  line: string,
  headers: Record<string, unknown> = {},
  ip?: string,
): HttpRequest | undefined {
  const [, method, proto, host = 'localhost', uri] = REQUEST_LINE.exec(line) ?? []
  if (method === undefined || uri === undefined) return undefined
  return {
    method: method.toUpperCase(),
    // A proxy reports a URI with one character for each byte.
    uri: Buffer.from(uri).toString('latin1'),
    host,
    proto,
    rawHeaders: toRawHeaders(headers),
    ...(ip !== undefined && { source: { findIp: () => normalizeAddress(ip) } }),
  }
}

/** Node's own type of headers has `undefined` for one that is absent. */
function toRawHeaders(headers: Record<string, unknown>): string[] {
  const present = Object.entries(headers).filter(([, values]) => values !== undefined)
  return present.flatMap(([name, values]) => [values].flat().flatMap((value) => [name, String(value)]))
}
