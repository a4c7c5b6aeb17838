import { useEffect, useState } from 'preact/hooks'
import { sendJson } from './api.js'

/** Both fields are absent until the first answer arrives. */
export interface LoadState<T> {
  data?: T
  error?: string
}

export interface ApiResource<T> extends LoadState<T> {
  /** Runs a change. If it succeeds, the data is loaded again. If it fails, `error` holds its message. */
  mutate(change: () => Promise<unknown>): Promise<void>
}

/** Loads the JSON at a path, and loads it again every `refreshMs` if that is given. */
export function useApi<T>(path: string, refreshMs?: number): ApiResource<T> {
  const [state, setState] = useState<LoadState<T>>({})
  // The effect depends on this count, so raising it loads the data again.
  const [reloadCount, setReloadCount] = useState(0)

  useEffect(() => {
    // An answer that arrives after a newer request has started must not replace that request's answer.
    let isCurrent = true
    load<T>(path).then((loaded) => {
      if (isCurrent) setState(loaded)
    })
    const timer = refreshMs ? setTimeout(() => setReloadCount(reloadCount + 1), refreshMs) : undefined
    return () => {
      isCurrent = false
      clearTimeout(timer)
    }
  }, [path, refreshMs, reloadCount])

  async function mutate(change: () => Promise<unknown>): Promise<void> {
    try {
      await change()
      setReloadCount((count) => count + 1)
    } catch (error) {
      setState((earlier) => ({ ...earlier, error: (error as Error).message }))
    }
  }

  return { ...state, mutate }
}

async function load<T>(path: string): Promise<LoadState<T>> {
  try {
    return { data: await sendJson<T>('GET', path) }
  } catch (error) {
    return { error: (error as Error).message }
  }
}
