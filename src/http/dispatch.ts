import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http'
import { pathOf } from '../decide/target.js'
import { NotFoundError } from '../errors.js'
import { DEFAULT_BUNDLE } from '../publish/catalog.js'
import { answerQuery } from './data-api.js'
import { answerHealth, answerMetrics } from './diagnostics.js'
import { DialectReader, FORWARD_AUTH } from './dialects.js'
import { IdentityHeaders } from './identity-headers.js'
import { checkRequest } from './proxy-check.js'
import { sendError } from './respond.js'
import type { Services } from './services.js'

type Handler = (request: IncomingMessage, response: ServerResponse) => void | Promise<void>

/** The main listener. Decisions are dispatched here; Express would triple their cost, and serves everything else. */
export function mainListener(services: Services): RequestListener {
  const { settings } = services
  const identity = new IdentityHeaders(settings.sections.claim_headers)
  const forwardAuth = new DialectReader(FORWARD_AUTH, settings, identity.names)
  let app: Promise<RequestListener> | undefined

  return guarded(services, async (request, response) => {
    const path = pathOf(request.url ?? '')
    const bundle = bundleAfter('/v1/forward-auth', path)
    if (bundle !== undefined) return checkRequest(services, identity, bundle, forwardAuth.read(request), response)
    if (request.method === 'POST' && path.startsWith('/v1/data/')) {
      return answerQuery(services, path.slice('/v1/data'.length), request, response)
    }
    const diagnostic = diagnosticHandler(services, request, path)
    if (diagnostic) return diagnostic(request, response)
    app ??= import('./app.js').then(({ createApp }) => createApp(services))
    ;(await app)(request, response)
  })
}

export function diagnosticListener(services: Services): RequestListener {
  return guarded(services, async (request, response) => {
    const handler = diagnosticHandler(services, request, pathOf(request.url ?? ''))
    if (!handler) throw new NotFoundError('this listener serves only /health and /metrics')
    return handler(request, response)
  })
}

function diagnosticHandler(services: Services, { method }: IncomingMessage, path: string): Handler | undefined {
  if (method !== 'GET' && method !== 'HEAD') return undefined
  if (path === '/metrics') return (_, response) => answerMetrics(services, response)
  return path === '/health' ? (request, response) => answerHealth(services, request, response) : undefined
}

/** The bundle that `prefix` or `prefix/{bundle}` asks for. */
function bundleAfter(prefix: string, path: string): string | undefined {
  if (path === prefix) return DEFAULT_BUNDLE
  if (!path.startsWith(prefix) || path[prefix.length] !== '/') return undefined
  return path.slice(prefix.length + 1).replace(/\/$/, '') || DEFAULT_BUNDLE
}

function guarded({ log }: Services, handler: (...args: Parameters<Handler>) => Promise<void>): RequestListener {
  return (request, response) => {
    handler(request, response).catch((error: unknown) => sendError(response, error, log))
  }
}
