import type { IncomingHttpHeaders } from 'node:http'
import type { Dispatcher } from 'undici'
import { readAtMost } from '../bytes.js'
import { describeError } from '../errors.js'
import { parseJson } from '../json.js'
import { MIB } from '../limits.js'

export interface CallOptions {
  /** For the whole call, body included. In seconds. */
  timeout: number
  method?: string
  headers?: Record<string, string>
  body?: string | Uint8Array
  /** The largest answer. Default: 1 MiB. */
  maxBytes?: number
  /** How many redirects to follow. Default: none. */
  redirects?: number
  signal?: AbortSignal
  dispatcher?: Dispatcher
}

export interface Answer {
  status: number
  headers: IncomingHttpHeaders
  body: Buffer
}

/** Not undici's global one, which may belong to the older undici inside Node's `fetch`. */
let agent: Dispatcher | undefined

/** Every outbound HTTP call. Throws, with a message that holds no credentials, when no whole answer comes in time. */
export async function call(url: string, options: CallOptions): Promise<Answer> {
  const { timeout, method = 'GET', headers, body, maxBytes = MIB, redirects } = options
  const { request, Agent, interceptors } = await import('undici')
  agent ??= new Agent()
  const base = options.dispatcher ?? agent
  const dispatcher = redirects ? base.compose(interceptors.redirect({ maxRedirections: redirects })) : base
  const stop = new AbortController()
  const timer = setTimeout(() => stop.abort(new Error(`no answer within ${timeout} s`)), timeout * 1000)
  const cancel = (): void => stop.abort(new Error('cancelled'))
  options.signal?.addEventListener('abort', cancel)
  try {
    options.signal?.throwIfAborted()
    // A request that is still connecting does not see its signal, so the wait has to end by itself too.
    const aborted = new Promise<never>((_, reject) =>
      stop.signal.addEventListener('abort', () => reject(stop.signal.reason)),
    )
    const sent = request(url, {
      method,
      headers,
      body,
      dispatcher,
      signal: stop.signal,
      headersTimeout: 0,
      bodyTimeout: 0,
    })
    const response = await Promise.race([sent, aborted])
    const bytes = await readAtMost(
      response.body,
      maxBytes,
      () => new Error(`the answer is larger than ${maxBytes} bytes`),
    )
    return { status: response.statusCode, headers: response.headers, body: bytes }
  } catch (cause) {
    throw new Error(`${method} ${withoutCredentials(url)}: ${describeError(cause)}`, { cause })
  } finally {
    clearTimeout(timer)
    options.signal?.removeEventListener('abort', cancel)
  }
}

/** The JSON of a 200 answer to `url`. */
export function readJsonAnswer({ status, body }: Answer, url: string): unknown {
  if (status !== 200) throw new Error(`${withoutCredentials(url)} answered ${status}`)
  try {
    return parseJson(body.toString())
  } catch {
    throw new Error(`${withoutCredentials(url)} did not answer with JSON`)
  }
}

export function isHttpUrl(text: string): boolean {
  return /^https?:\/\//i.test(text) && URL.canParse(text)
}

/** A URL that is fit for a log: no user, password or query. */
export function withoutCredentials(url: string): string {
  return url.replace(/[?#].*/s, '').replace(/\/\/[^/]*@/, '//')
}
