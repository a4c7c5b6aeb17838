/** Returns the value under `key`. If there is none, it first stores what `make` returns. */
export function getOrInsert<K, V>(
  map: Pick<Map<K, V>, 'get'> & { set(key: K, value: V): unknown },
  key: K,
  make: () => V,
): V {
  let value = map.get(key)
  if (value === undefined) {
    value = make()
    map.set(key, value)
  }
  return value
}

/** Creates an object with no prototype, so that `__proto__` and `constructor` are keys like any other. */
export function createDictionary<V>(): Record<string, V> {
  return Object.create(null)
}

/** Does what `getOrInsert` does, for an object that has no prototype. */
export function getOrInsertMember<V>(record: Record<string, V>, key: string, make: () => NoInfer<V>): V {
  const value = record[key] ?? make()
  record[key] = value
  return value
}

export function unique<T>(items: Iterable<T>): T[] {
  return [...new Set(items)]
}

/** Wraps a single value in a list. Null and undefined become an empty list. */
export function toList<T>(value: T | T[] | null | undefined): T[] {
  if (value === undefined || value === null) return []
  return Array.isArray(value) ? value : [value]
}
