import type { Diagnostic } from '../policy/diagnostics.js'

const TOKEN_KEY = 'postern-token'

/** The body of the sidecar's answer to a request that failed. */
interface ErrorBody {
  message?: string
  errors?: Diagnostic[]
}

/** One page of a list. It has `next` if more items follow. */
export interface Page<T> {
  result: T[]
  next?: string
}

export class ApiError extends Error {
  readonly status: number
  readonly errors: Diagnostic[]

  constructor(status: number, { message, errors = [] }: ErrorBody) {
    super(message ?? `the sidecar answered ${status}`)
    this.status = status
    this.errors = errors
  }
}

/** Keeps the admin token for as long as the tab is open. */
export const session = {
  getToken: (): string | null => sessionStorage.getItem(TOKEN_KEY),
  start: (token: string): void => sessionStorage.setItem(TOKEN_KEY, token),
  end: (): void => sessionStorage.removeItem(TOKEN_KEY),
}

/** Sends a request with the session's token, and throws an `ApiError` unless it succeeds. */
export async function send(
  method: string,
  path: string,
  body?: string,
  headers?: Record<string, string>,
): Promise<Response> {
  const response = await fetch(path, {
    method,
    body,
    cache: 'no-store',
    headers: { ...headers, authorization: `Bearer ${session.getToken()}` },
  })
  if (response.ok) return response
  throw new ApiError(response.status, await readErrorBody(response))
}

async function readErrorBody(response: Response): Promise<ErrorBody> {
  try {
    return await response.json()
  } catch {
    return {}
  }
}

/** Sends a value as JSON, and returns the parsed answer. */
export async function sendJson<T>(method: string, path: string, value?: object): Promise<T> {
  const body = value && JSON.stringify(value)
  const response = await send(method, path, body)
  if (response.status === 204) return undefined as T
  return response.json()
}

export function toApiPath(...segments: string[]): string {
  return `/v1/${segments.map(encodeURIComponent).join('/')}`
}

export function toBundleQuery(bundle: string): string {
  return `?bundle=${encodeURIComponent(bundle)}`
}
