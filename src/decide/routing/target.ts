import { decodeSegment } from '../../policy/path-rules.js'

/** A request's URI, taken apart. */
export interface Target {
  /** The path is as it was sent, except that bytes outside ASCII are percent-encoded. */
  path: string
  /** Each segment is decoded once. A trailing slash adds no segment. */
  segments: string[]
  trailingSlash: boolean
  /** The query has no `?`, and is not decoded. */
  query: string
}

/** Matches `#`, and anything that is not printable ASCII. */
const UNSAFE_CHARACTER = /[^!-"$-~]/
/** Matches `%`, `\`, `;`, `//` and `/.`. Most paths have none of these, and so need no decoding or further check. */
const NEEDS_DECODING = /[%\\;]|\/[/.]/
const NON_ASCII_BYTE = /[\x80-\xff]/g
const MAY_HOLD_CREDENTIALS = /[;#@]/
/** The mark itself stays, since it is why the path was refused. */
const AFTER_A_MARK = /(?<=[;#]).*/s
const USER_AND_PASSWORD = /^([^/]*\/\/)[^/]*@/

export function stripQuery(uri: string): string {
  const mark = uri.indexOf('?')
  return mark === -1 ? uri : uri.slice(0, mark)
}

/** Gives the URI's path for a log. Credentials may be in its query, its fragment, after a `;`, or before a host. */
export function toLoggedPath(uri: string): string {
  const path = stripQuery(uri)
  return MAY_HOLD_CREDENTIALS.test(path) ? path.replace(USER_AND_PASSWORD, '$1').replace(AFTER_A_MARK, '') : path
}

/** Gives nothing for a URI that a backend might read differently. `uri` holds one character for each byte. */
export function parseTarget(uri: string): Target | undefined {
  let path = stripQuery(uri)
  const query = uri.slice(path.length + 1)
  if (UNSAFE_CHARACTER.test(path)) path = path.replace(NON_ASCII_BYTE, percentEncode)
  if (path[0] !== '/' || UNSAFE_CHARACTER.test(path) || query.includes('#')) return undefined

  const pieces = path.split('/')
  const trailingSlash = pieces[pieces.length - 1] === ''
  const segments = pieces.slice(1, trailingSlash ? -1 : undefined)
  if (NEEDS_DECODING.test(path)) {
    for (let index = 0; index < segments.length; index++) {
      const decoded = decodeSegment(segments[index] ?? '')
      if (decoded === undefined) return undefined
      segments[index] = decoded
    }
  }
  return { path, segments, trailingSlash, query }
}

function percentEncode(byte: string): string {
  return `%${byte.charCodeAt(0).toString(16)}`
}

export function hasEncodedSlash({ segments }: Target): boolean {
  return segments.some((segment) => segment.includes('/'))
}
