/** Calls `load` at the first use, and shares its result from then on. After a failure, the next use tries again. */
export function onceSuccessful<T>(load: () => Promise<T>): () => Promise<T> {
  let result: Promise<T> | undefined
  return () => {
    result ??= load().catch((error: unknown) => {
      result = undefined
      throw error
    })
    return result
  }
}
