import { quote } from './diagnostics.js'
import type { HostPattern, Segment } from './model.js'
import { decodeSegment } from './path-rules.js'
import { nearMiss } from './suggest.js'
import { SpellingError } from './template.js'

const COMMON_METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS']
const OTHER_METHODS =
  `CONNECT TRACE QUERY SEARCH PURGE COPY MOVE LOCK UNLOCK MKCOL PROPFIND PROPPATCH REPORT LINK UNLINK
  ACL BIND REBIND UNBIND CHECKOUT MERGE MKACTIVITY MKCALENDAR NOTIFY SUBSCRIBE UNSUBSCRIBE`.split(/\s+/)
const PARAMETER = /^\{([A-Za-z_][\w-]*)(\.\.\.)?\}$/
const HOST = /^(\*\.)?([\w-]+(?:\.[\w-]+)*|\[[0-9a-f:.]+\])\.?(?::(\d{1,5}))?$/

/** A request as people write one: its method, perhaps a scheme and a host, and its URI. */
export const REQUEST_LINE = /^\s*([A-Za-z]+)\s+(?:(https?):\/\/([^/\s]+))?(\/\S*)\s*$/

/** Reads `[METHODS] PATH`. */
export function parseMatch(text: string): { methods?: string[]; segments: Segment[] } {
  const start = text.indexOf('/')
  const head = text.slice(0, start)
  if (start === -1 || /\S$/.test(head)) {
    throw bad(`${quote(text)} has no path that starts with \`/\``, 'write `GET /orders/{id}` or `/orders/{id}`')
  }
  const methods = head
    .split(/[\s,]+/)
    .filter(Boolean)
    .map(parseMethod)
  const segments = parsePath(text.slice(start).trimEnd())
  return methods.length > 0 ? { methods: [...new Set(methods)], segments } : { segments }
}

/** Reads `name`, `*.name`, and either with a port. A request's `Host` is spelled the same way. */
export function parseHost(text: string): HostPattern | undefined {
  const [, wildcard, name, port] = HOST.exec(text.toLowerCase()) ?? []
  if (name === undefined || Number(port) > 65535) return undefined
  return { name, wildcard: wildcard !== undefined, ...(port && { port: Number(port) }) }
}

function parseMethod(word: string): string {
  const method = word.toUpperCase()
  if (COMMON_METHODS.includes(method) || OTHER_METHODS.includes(method)) return method
  const closest = nearMiss(method, COMMON_METHODS)
  const help = closest ? `did you mean ${quote(closest)}?` : 'leave the method out to match any'
  throw bad(`${quote(word)} is not an HTTP method`, help)
}

function parsePath(path: string): Segment[] {
  const pieces = path.split('/').slice(1)
  if (pieces.at(-1) === '') pieces.pop()
  const names = new Set<string>()
  return pieces.map((piece, index): Segment => {
    const [, name, rest] = PARAMETER.exec(piece) ?? []
    if (name === undefined) return { kind: 'literal', text: parseLiteral(piece) }
    if (names.has(name)) throw bad(`the parameter ${quote(name)} appears twice`)
    if (rest && index < pieces.length - 1) throw bad(`${quote(piece)} must be the last segment`)
    names.add(name)
    return { kind: rest ? 'rest' : 'parameter', name }
  })
}

function parseLiteral(piece: string): string {
  if (/[?#]/.test(piece)) throw bad('a route cannot match a query or a fragment', 'leave out `?` and what follows')
  if (/[{}*]|^:/.test(piece)) {
    throw bad(
      `${quote(piece)} is neither literal text nor a whole parameter`,
      'write `{name}` for one segment and `{name...}` for the rest; percent-encode a character to mean it literally',
    )
  }
  if (/\s/.test(piece)) throw bad(`${quote(piece)} holds a space`, 'a route has one path; write `%20` for a space')
  const text = decodeSegment(piece)
  if (text === undefined || text.includes('/')) {
    throw bad(`no request can match the segment ${quote(piece)}, because such paths are refused as ambiguous`)
  }
  return text
}

function bad(message: string, help?: string): SpellingError {
  return new SpellingError('bad_route', message, help)
}
