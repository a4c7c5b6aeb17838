import { member, toText } from '../../lib/json.js'
import { parseHost, REQUEST_LINE } from '../../policy/route-pattern.js'
import type { Host } from './router.js'

/** The end user's request, as a proxy reports it. */
export interface HttpRequest {
  method: string
  /** The path and the query, not decoded. */
  uri: string
  host?: string
  /** Gives a host without a port its port. */
  proto?: string
  /** Names and values by turns, as in Node's `rawHeaders`. */
  rawHeaders: readonly string[]
}

/** Every value of a header. `name` is in lower case. */
export function headerValues({ rawHeaders }: Pick<HttpRequest, 'rawHeaders'>, name: string): string[] {
  const values: string[] = []
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const candidate = rawHeaders[index] ?? ''
    if (candidate.length === name.length && candidate.toLowerCase() === name) values.push(rawHeaders[index + 1] ?? '')
  }
  return values
}

/** Every value of a cookie, without its quotes. */
export function cookieValues(request: Pick<HttpRequest, 'rawHeaders'>, name: string): string[] {
  const cookies = headerValues(request, 'cookie').flatMap((header) => header.split(';').map((pair) => pair.trim()))
  const values = cookies.filter((pair) => pair.startsWith(`${name}=`)).map((pair) => pair.slice(name.length + 1))
  return values.map((value) => value.replace(/^"(.*)"$/, '$1'))
}

/** The one value of a list. Two different ones are as good as none, since a backend may read either. */
export function soleValue(values: string[]): string | undefined {
  return values.every((value) => value === values[0]) ? values[0] : undefined
}

/** A project's id or name as it is, or the `id` of a JSON object, URL-encoded as in Kaapana's cookie or not. */
export function projectReference(value: string | undefined): string | undefined {
  if (!value || !/^(?:\{|%7B)/i.test(value)) return value
  try {
    return toText(member(JSON.parse(value.startsWith('{') ? value : decodeURIComponent(value)), 'id'))
  } catch {
    return undefined
  }
}

const DEFAULT_PORTS = new Map(Object.entries({ http: 80, ws: 80, https: 443, wss: 443 }))

export function readHost({ host = '', proto = '' }: HttpRequest): Host | undefined {
  const parsed = parseHost(host)
  if (!parsed || parsed.wildcard) return undefined
  return { name: parsed.name, port: parsed.port ?? DEFAULT_PORTS.get(proto.toLowerCase()) }
}

/** Reads `GET /path`, which is for `localhost`, or `GET https://host/path`. */
export function parseRequestLine(line: string, headers: Record<string, unknown> = {}): HttpRequest | undefined {
  const [, method, proto, host = 'localhost', uri] = REQUEST_LINE.exec(line) ?? []
  if (method === undefined || uri === undefined) return undefined
  return {
    method: method.toUpperCase(),
    uri: Buffer.from(uri).toString('latin1'),
    host,
    proto,
    rawHeaders: Object.entries(headers).flat().map(String),
  }
}
