import type { IncomingMessage } from 'node:http'
import { InvalidParameterError } from '../../lib/errors.js'

export function readQuery({ url = '' }: IncomingMessage): URLSearchParams {
  const mark = url.indexOf('?')
  return new URLSearchParams(mark === -1 ? '' : url.slice(mark + 1))
}

/** As in OPA, a flag is on when it is bare or `true`. */
export function readFlag(query: URLSearchParams, name: string): boolean {
  return query.getAll(name).some((value) => value === '' || value.toLowerCase() === 'true')
}

/** For a flag such as `dry_run`, where taking `1` or a typing mistake for "off" would do harm. */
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
  /** The `next` of the page before. */
  after?: string
}

const PAGE_SIZE = { usual: 100, most: 1000 }

/** Answers with one page of a list, and with `next` when there is more. */
export async function paginate<T>(
  request: IncomingMessage,
  list: (page: Page) => T[] | Promise<T[]>,
  cursorOf: (item: T) => string,
): Promise<{ result: T[]; next?: string }> {
  const query = readQuery(request)
  const limit = Number(query.get('limit') ?? PAGE_SIZE.usual)
  if (!Number.isInteger(limit) || limit < 1 || limit > PAGE_SIZE.most) {
    throw new InvalidParameterError(`limit must be a whole number from 1 to ${PAGE_SIZE.most}`)
  }
  const items = await list({ limit: limit + 1, after: query.get('after') || undefined })
  const last = items.length > limit ? items[limit - 1] : undefined
  return { result: items.slice(0, limit), next: last && cursorOf(last) }
}

/** `paginate` for a list in memory, in the order of its keys. */
export function paginateSorted<T>(
  request: IncomingMessage,
  items: T[],
  keyOf: (item: T) => string,
): Promise<{ result: T[]; next?: string }> {
  const list = ({ limit, after = '' }: Page): T[] =>
    items
      .filter((item) => keyOf(item) > after)
      .sort((a, b) => (keyOf(a) < keyOf(b) ? -1 : 1))
      .slice(0, limit)
  return paginate(request, list, keyOf)
}

/** The tags in a conditional header, without their quotes. */
export function entityTags({ headers }: IncomingMessage, name: 'if-match' | 'if-none-match'): string[] | undefined {
  return headers[name]?.split(',').map((tag) => tag.trim().replace(/^(?:W\/)?"(.*)"$/, '$1'))
}
