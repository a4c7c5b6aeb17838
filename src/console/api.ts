import { useEffect, useState } from 'preact/hooks'
import type { Diagnostic } from '../policy/diagnostics.js'

const TOKEN = 'postern-token'

export class ApiError extends Error {
  readonly status: number
  readonly errors: Diagnostic[]

  constructor(status: number, { message, errors = [] }: { message?: string; errors?: Diagnostic[] }) {
    super(message ?? `the sidecar answered ${status}`)
    this.status = status
    this.errors = errors
  }
}

/** The token lasts as long as the tab. */
export const session = {
  token: (): string | null => sessionStorage.getItem(TOKEN),
  start: (token: string): void => sessionStorage.setItem(TOKEN, token),
  end: (): void => sessionStorage.removeItem(TOKEN),
}

export async function request(
  method: string,
  path: string,
  body?: string,
  headers?: Record<string, string>,
): Promise<Response> {
  const response = await fetch(path, {
    method,
    body,
    cache: 'no-store',
    headers: { ...headers, authorization: `Bearer ${session.token()}` },
  })
  if (!response.ok) throw new ApiError(response.status, await response.json().catch(() => ({})))
  return response
}

export async function api<T>(method: string, path: string, body?: object): Promise<T> {
  const response = await request(method, path, body && JSON.stringify(body))
  return response.status === 204 ? (undefined as T) : response.json()
}

export const at = (...segments: string[]): string => `/v1/${segments.map(encodeURIComponent).join('/')}`

export interface Loaded<T> {
  data?: T
  error?: string
  /** Runs a change, shows its failure if it fails, and loads again. */
  act(change: () => Promise<unknown>): void
}

/** The JSON at a path, loaded again every `refreshMs` if that is given. */
export function useApi<T>(path: string, refreshMs?: number): Loaded<T> {
  const [state, setState] = useState<{ data?: T; error?: string }>({})
  const [round, setRound] = useState(0)
  useEffect(() => {
    let isCurrent = true
    api<T>('GET', path).then(
      (data) => isCurrent && setState({ data }),
      (error: Error) => isCurrent && setState({ error: error.message }),
    )
    const timer = refreshMs && setTimeout(() => setRound(round + 1), refreshMs)
    return () => {
      isCurrent = false
      clearTimeout(timer)
    }
  }, [path, refreshMs, round])
  const act = (change: () => Promise<unknown>): void => {
    change().then(
      () => setRound((count) => count + 1),
      (error: Error) => setState((earlier) => ({ ...earlier, error: error.message })),
    )
  }
  return { ...state, act }
}
