import type { IncomingMessage } from 'node:http'
import { InvalidParameterError } from '../../lib/errors.js'
import { selectLowestInTurns } from '../../lib/turns.js'

export function readQuery({ url = '' }: IncomingMessage): URLSearchParams {
  const mark = url.indexOf('?')
  return new URLSearchParams(mark === -1 ? '' : url.slice(mark + 1))
}

/** As in OPA, a flag is on when it is bare or `true`. */
export function readFlag(query: URLSearchParams, name: string): boolean {
  return query.getAll(name).some((value) => value === '' || value.toLowerCase() === 'true')
}

/** Reads a flag such as `dry_run`, where it would do harm to take `1` or a typing mistake for "off". */
export function readStrictFlag(query: URLSearchParams, name: string): boolean {
  const value = query.get(name)?.toLowerCase()
  if (value === undefined || value === 'false' || value === '0') return false
  if (value === '' || value === 'true' || value === '1') return true
  throw new InvalidParameterError(`${name} must be true or false`)
}

export function refuseOtherParameters(query: URLSearchParams, known: string[]): void {
  const other = [...query.keys()].find((name) => !known.includes(name))
  if (other === undefined) return
  throw new InvalidParameterError(`the parameter ${JSON.stringify(other)} is not one of: ${known.join(', ')}`)
}

export interface Page {
  limit: number
  /** This is the `next` of the page before. */
  after?: string
}

const DEFAULT_PAGE_SIZE = 100
const MAX_PAGE_SIZE = 1000

/** The group is the text of an entity tag, which may be strong (`"a"`) or weak (`W/"a"`). */
const QUOTED_ENTITY_TAG = /^(?:W\/)?"(.*)"$/

/** Answers with one page of a list, and with `next` when there is more. */
export async function paginate<T>(
  request: IncomingMessage,
  list: (page: Page) => T[] | Promise<T[]>,
  getCursor: (item: T) => string,
): Promise<{ result: T[]; next?: string }> {
  const query = readQuery(request)
  const limit = Number(query.get('limit') ?? DEFAULT_PAGE_SIZE)
  if (!Number.isInteger(limit) || limit < 1 || limit > MAX_PAGE_SIZE) {
    throw new InvalidParameterError(`limit must be a whole number from 1 to ${MAX_PAGE_SIZE}`)
  }
  // One item more than the page holds tells whether there is a next page.
  const items = await list({ limit: limit + 1, after: query.get('after') || undefined })
  const last = items.length > limit ? items[limit - 1] : undefined
  return { result: items.slice(0, limit), next: last && getCursor(last) }
}

/** Paginates a list that is in memory, in the order of its keys. */
export function paginateSorted<T>(
  request: IncomingMessage,
  items: Iterable<T>,
  getKey: (item: T) => string,
): Promise<{ result: T[]; next?: string }> {
  const list = ({ limit, after = '' }: Page): Promise<T[]> =>
    selectLowestInTurns(items, getKey, { after, count: limit })
  return paginate(request, list, getKey)
}

/** Reads the tags in a conditional header, without their quotes. */
export function readEntityTags({ headers }: IncomingMessage, name: 'if-match' | 'if-none-match'): string[] | undefined {
  return headers[name]?.split(',').map((tag) => tag.trim().replace(QUOTED_ENTITY_TAG, '$1'))
}
