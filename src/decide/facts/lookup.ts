import { LRUCache } from 'lru-cache'
import { describeError, UnavailableError } from '../../lib/errors.js'
import type { Lookup } from './facts.js'
import type { Fact } from './merge.js'

export interface LookupCacheSettings {
  /** How long an answer is used, in seconds. */
  cache: number
  cacheSize: number
}

/** The cache is bounded in bytes too, at this average for each entry. */
const CACHED_BYTES_PER_ENTRY = 4096

/** Wraps a source of facts of one type. Concurrent requests for an id share one fetch, and a failure is not cached. */
export function createLookup(type: string, fetchFact: Lookup, { cache, cacheSize }: LookupCacheSettings): Lookup {
  const known = new LRUCache<string, { fact?: Fact }>({
    max: cacheSize,
    maxSize: cacheSize * CACHED_BYTES_PER_ENTRY,
    ttl: Math.max(1, Math.round(cache * 1000)),
  })
  const pending = new Map<string, Promise<Fact | undefined>>()

  async function refresh(id: string): Promise<Fact | undefined> {
    try {
      const fact = await fetchFact(id)
      if (cache > 0) {
        const size = id.length + JSON.stringify(fact ?? null).length
        known.set(id, { fact }, { size })
      }
      return fact
    } catch (cause) {
      const message = `the lookup of ${type} facts failed: ${describeError(cause)}`
      throw new UnavailableError('facts_unavailable', message, { cause })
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
