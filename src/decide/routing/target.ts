import { decodeSegment } from '../../policy/path-rules.js'

/** A request's URI, taken apart. */
export interface Target {
  /** As it was sent. */
  path: string
  /** Each decoded once. A trailing slash adds none. */
  segments: string[]
  trailingSlash: boolean
  /** Without the `?`, and not decoded. */
  query: string
}

const UNSAFE = /[^!-"$-~]/
/** Most paths have none of these, and then no segment needs a look of its own. */
const NOT_PLAIN = /[%\\;]|\/[/.]/
const RAW_BYTE = /[\x80-\xff]/g

/** The URI's path, which unlike its query holds no credentials. */
export function stripQuery(uri: string): string {
  const mark = uri.indexOf('?')
  return mark === -1 ? uri : uri.slice(0, mark)
}

/** Gives nothing for a URI that a backend might read differently. `uri` holds one character for each byte. */
export function parseTarget(uri: string): Target | undefined {
  let path = stripQuery(uri)
  const query = uri.slice(path.length + 1)
  if (UNSAFE.test(path)) path = path.replace(RAW_BYTE, (byte) => `%${byte.charCodeAt(0).toString(16)}`)
  if (path[0] !== '/' || UNSAFE.test(path) || query.includes('#')) return undefined
  const pieces = path.split('/')
  const trailingSlash = pieces[pieces.length - 1] === ''
  if (!NOT_PLAIN.test(path))
    return { path, segments: pieces.slice(1, trailingSlash ? -1 : undefined), trailingSlash, query }
  const segments: string[] = []
  for (let index = 1; index < pieces.length - (trailingSlash ? 1 : 0); index++) {
    const segment = decodeSegment(pieces[index] ?? '')
    if (segment === undefined) return undefined
    segments.push(segment)
  }
  return { path, segments, trailingSlash, query }
}

export function hasEncodedSlash({ segments }: Target): boolean {
  return segments.some((segment) => segment.includes('/'))
}
