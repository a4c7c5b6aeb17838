import { LRUCache } from 'lru-cache'
import { describeError, UnavailableError } from '../../lib/errors.js'
import { call, readJsonAnswer } from '../../lib/http-client/call.js'
import { isObject, type JsonObject, lookup } from '../../lib/json.js'
import type { Lookup } from './facts.js'
import type { Fact } from './merge.js'

/** One entry under `facts` in the config file. */
export interface LookupSettings {
  /** With `{id}` where the id goes. */
  url: string
  headers?: Record<string, string>
  /** Where each field of a fact stands in the answer, as a dotted path; `.` is the whole answer. Default: its name. */
  fields?: Partial<Record<keyof Fact, string>>
  /** How long an answer is used, in seconds. */
  cache: number
  cacheSize: number
  /** In seconds. */
  timeout: number
}

const FIELDS = ['owner', 'attributes', 'memberships', 'roles', 'groups', 'claims'] as const
const CACHED_BYTES_PER_ENTRY = 4096

/** Fetches facts of one type over HTTP. Concurrent requests for an id share one call; a failure is not cached. */
export function httpLookup(type: string, settings: LookupSettings): Lookup {
  const { cache, cacheSize } = settings
  const known = new LRUCache<string, { fact?: Fact }>({
    max: cacheSize,
    maxSize: cacheSize * CACHED_BYTES_PER_ENTRY,
    ttl: Math.max(1, Math.round(cache * 1000)),
  })
  const pending = new Map<string, Promise<Fact | undefined>>()

  async function refresh(id: string): Promise<Fact | undefined> {
    try {
      const fact = await fetchFact(id, settings)
      if (cache > 0) known.set(id, { fact }, { size: id.length + JSON.stringify(fact ?? null).length })
      return fact
    } catch (cause) {
      throw new UnavailableError('facts_unavailable', `the lookup of ${type} facts failed: ${describeError(cause)}`, {
        cause,
      })
    } finally {
      pending.delete(id)
    }
  }

  return async (id) => {
    const cached = known.get(id)
    if (cached) return cached.fact
    const fetching = pending.get(id) ?? refresh(id)
    pending.set(id, fetching)
    return fetching
  }
}

async function fetchFact(id: string, { url, headers, fields, timeout }: LookupSettings): Promise<Fact | undefined> {
  // No escape keeps a URL parser from resolving a dot segment, and a server may decode `%2F` before it does the same.
  if (/(?:^|[\\/])\.\.?(?:[\\/]|$)/.test(id)) return undefined
  const address = url.replaceAll('{id}', encodeURIComponent(id.toWellFormed()))
  const answer = await call(address, { timeout, headers: { accept: 'application/json', ...headers } })
  if (answer.status === 404) return undefined
  const body = readJsonAnswer(answer, address)
  if (!isObject(body)) throw new Error('the answer is not a JSON object')
  const fact: JsonObject = {}
  for (const field of FIELDS) {
    const path = fields ? fields[field] : field
    const value = path === '.' ? body : path && lookup(body, path)
    if (value !== undefined && value !== null) fact[field] = value
  }
  const { parseFact } = await import('./schema.js')
  return parseFact(fact, { isUser: true })
}
