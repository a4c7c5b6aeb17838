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

/** Keeps the token for as long as the tab is open. */
export const session = {
  getToken: (): string | null => sessionStorage.getItem(TOKEN_KEY),
  start: (token: string): void => sessionStorage.setItem(TOKEN_KEY, token),
  end: (): void => sessionStorage.removeItem(TOKEN_KEY),
}

/** The window gets this event when the sidecar no longer accepts the session's token. */
export const TOKEN_REFUSED = 'postern-token-refused'

/** Sends a value as JSON with the session's token, and returns the parsed answer. Throws an `ApiError` unless it succeeds. */
export function sendJson<T>(
  method: string,
  path: string,
  value?: object,
  headers?: Record<string, string>,
): Promise<T> {
  return sendJsonText(method, path, value && JSON.stringify(value), headers)
}

export async function sendJsonText<T>(
  method: string,
  path: string,
  body?: string,
  headers?: Record<string, string>,
): Promise<T> {
  const response = await fetch(path, {
    method,
    body,
    cache: 'no-store',
    headers: { ...headers, authorization: `Bearer ${session.getToken()}` },
  })
  if (response.status === 401) dispatchEvent(new Event(TOKEN_REFUSED))
  if (!response.ok) throw new ApiError(response.status, await readErrorBody(response))
  return response.status === 204 ? (undefined as T) : response.json()
}

async function readErrorBody(response: Response): Promise<ErrorBody> {
  try {
    return await response.json()
  } catch {
    return {}
  }
}

export function toApiPath(...segments: string[]): string {
  return `/v1/${segments.map(encodeURIComponent).join('/')}`
}

export function toBundleQuery(bundle: string): string {
  return `?bundle=${encodeURIComponent(bundle)}`
}
