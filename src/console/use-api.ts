import { useEffect, useState } from 'preact/hooks'
import { ApiError, sendJson } from './api.js'

/** All fields are absent until the first answer arrives. */
export interface LoadState<T> {
  data?: T
  error?: string
  /** This is the status of an answer that was an error. */
  status?: number
}

export interface ApiResource<T> extends LoadState<T> {
  reload(): void
  /** Runs a change. If it succeeds, the data is loaded again. If it fails, `error` holds its message until the next change. */
  mutate(change: () => Promise<unknown>): Promise<void>
}

/** Loads the JSON at a path, and loads it again `refreshMs` after each answer if that is given. */
export function useApi<T>(path: string, refreshMs?: number): ApiResource<T> {
  const [state, setState] = useState<LoadState<T> & { path?: string }>({})
  const [changeError, setChangeError] = useState<string>()
  // The effect depends on this count, so raising it loads the data again.
  const [reloadCount, setReloadCount] = useState(0)
  const reload = (): void => setReloadCount((count) => count + 1)

  useEffect(() => {
    // An answer that arrives after a newer request has started must not replace that request's answer.
    let isCurrent = true
    let timer: ReturnType<typeof setTimeout> | undefined
    load<T>(path).then((loaded) => {
      if (!isCurrent) return
      // While the sidecar restarts, the page keeps what it shows.
      const isUnreachable = loaded.error !== undefined && loaded.status === undefined
      setState((earlier) => ({
        ...(isUnreachable && earlier.path === path && { data: earlier.data }),
        ...loaded,
        path,
      }))
      if (refreshMs) timer = setTimeout(reload, refreshMs)
    })
    return () => {
      isCurrent = false
      clearTimeout(timer)
    }
  }, [path, refreshMs, reloadCount])

  async function mutate(change: () => Promise<unknown>): Promise<void> {
    try {
      await change()
      setChangeError(undefined)
      reload()
    } catch (error) {
      setChangeError(describeFailure(error))
    }
  }

  const current = state.path === path ? state : {}
  return { ...current, error: changeError ?? current.error, reload, mutate }
}

async function load<T>(path: string): Promise<LoadState<T>> {
  try {
    return { data: await sendJson<T>('GET', path) }
  } catch (error) {
    return { error: describeFailure(error), status: error instanceof ApiError ? error.status : undefined }
  }
}

/** Gives an error's message, with that of its first diagnostic. */
export function describeFailure(error: unknown): string {
  const first = error instanceof ApiError ? error.errors[0] : undefined
  const { message } = error as Error
  return first ? `${message}: ${first.message}` : message
}
