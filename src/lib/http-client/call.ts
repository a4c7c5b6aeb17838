import type { IncomingHttpHeaders } from 'node:http'
import type { Dispatcher } from 'undici'
import { readAtMost } from '../bytes.js'
import { describeError } from '../errors.js'
import { parseJson } from '../json.js'
import { MIB } from '../limits.js'

export interface CallOptions {
  /** The longest that the whole call may take, in seconds, including reading the body. */
  timeout: number
  method?: string
  headers?: Record<string, string>
  body?: string | Uint8Array
  /** The size of the largest body that is accepted. Default: 1 MiB. */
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

const QUERY_AND_FRAGMENT = /[?#].*/s
const USER_AND_PASSWORD = /\/\/[^/]*@/

/** Postern has its own agent, because the global one may belong to the older undici inside Node's `fetch`. */
let agent: Dispatcher | undefined

/**
 * Makes an HTTP request. Every outbound call goes through here. Throws, with a message that holds no credentials, when
 * no whole answer comes in time.
 */
export async function call(url: string, options: CallOptions): Promise<Answer> {
  const { timeout, method = 'GET', headers, body, maxBytes = MIB, redirects } = options
  const { request, Agent, interceptors } = await import('undici')
  agent ??= new Agent()
  let dispatcher = options.dispatcher ?? agent
  if (redirects) dispatcher = dispatcher.compose(interceptors.redirect({ maxRedirections: redirects }))

  const controller = new AbortController()
  const { signal } = controller
  const timer = setTimeout(() => controller.abort(new Error(`no answer within ${timeout} s`)), timeout * 1000)
  const cancel = (): void => controller.abort(new Error('cancelled'))
  options.signal?.addEventListener('abort', cancel)
  try {
    options.signal?.throwIfAborted()
    // A request that is still connecting does not see its signal, so the wait has to end by itself too.
    const aborted = rejectOnAbort(signal)
    // The timer above covers the whole call, so undici's own timeouts are turned off.
    const sent = request(url, { method, headers, body, dispatcher, signal, headersTimeout: 0, bodyTimeout: 0 })
    const response = await Promise.race([sent, aborted])
    const createSizeError = (): Error => new Error(`the answer is larger than ${maxBytes} bytes`)
    const bytes = await readAtMost(response.body, maxBytes, createSizeError)
    return { status: response.statusCode, headers: response.headers, body: bytes }
  } catch (cause) {
    throw new Error(`${method} ${stripCredentials(url)}: ${describeError(cause)}`, { cause })
  } finally {
    clearTimeout(timer)
    options.signal?.removeEventListener('abort', cancel)
  }
}

function rejectOnAbort(signal: AbortSignal): Promise<never> {
  return new Promise((_resolve, reject) => {
    signal.addEventListener('abort', () => reject(signal.reason))
  })
}

/** Parses the JSON of a 200 answer. Throws for any other answer, with a message that names `url`. */
export function readJsonAnswer({ status, body }: Answer, url: string): unknown {
  if (status !== 200) throw new Error(`${stripCredentials(url)} answered ${status}`)
  try {
    return parseJson(body.toString())
  } catch {
    throw new Error(`${stripCredentials(url)} did not answer with JSON`)
  }
}

export function isHttpUrl(text: string): boolean {
  return /^https?:\/\//i.test(text) && URL.canParse(text)
}

/** Removes the user, the password, the query and the fragment, so that the URL is safe to log. */
export function stripCredentials(url: string): string {
  return url.replace(QUERY_AND_FRAGMENT, '').replace(USER_AND_PASSWORD, '//')
}
