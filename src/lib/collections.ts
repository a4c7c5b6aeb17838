/** The value under `key`, which `make` supplies the first time. */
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

/** An object with no prototype, so that `__proto__` and `constructor` are keys like any other. */
export function dictionary<V>(): Record<string, V> {
  return Object.create(null)
}

/** `getOrInsert` for a `dictionary`. */
export function getOrInsertMember<V>(record: Record<string, V>, key: string, make: () => NoInfer<V>): V {
  const value = record[key] ?? make()
  record[key] = value
  return value
}

export function unique<T>(items: Iterable<T>): T[] {
  return [...new Set(items)]
}

/** A single value as a list of one, and nothing as an empty list. */
export function toList<T>(value: T | T[] | null | undefined): T[] {
  if (value === undefined || value === null) return []
  return Array.isArray(value) ? value : [value]
}
