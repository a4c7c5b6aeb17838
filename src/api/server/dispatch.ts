import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http'
import { splitPath } from '../../compile/bundle/data-tree.js'
import { stripQuery } from '../../decide/routing/target.js'
import { NotFoundError } from '../../lib/errors.js'
import { answerV0, answerV1, dataPath } from '../opa/data-api.js'
import { answerHealth, answerMetrics } from '../opa/health.js'
import { ProxyRoutes } from '../proxy/routes.js'
import { restAfter } from './query.js'
import { sendError } from './respond.js'
import type { Route } from './route.js'
import type { Services } from './services.js'

/** The `handler` labels of OPA's request metric. */
const OPA_HANDLER = /^\/(v[01]\/data|v1\/(?:policies|query|compile|config|status)|health)(?:\/|$)/

/** The main listener. Decisions are dispatched here; Express would triple their cost, and serves everything else. */
export function mainListener(services: Services): RequestListener {
  const proxies = new ProxyRoutes(services)
  const serveWithExpress = lazyApp(async () => (await import('../routes.js')).allRoutes(services), services)

  const serveOthers = async (path: string, request: IncomingMessage, response: ServerResponse): Promise<void> => {
    const started = performance.now()
    try {
      await (decide(services, path, request, response) ??
        diagnose(services, path, request, response) ??
        serveWithExpress(request, response))
    } catch (error) {
      sendError(response, error, services.log)
    }
    const handler = path === '/' ? 'index' : OPA_HANDLER.exec(path)?.[1]
    if (handler)
      services.metrics.countRequest(
        handler,
        request.method ?? '',
        response.statusCode,
        (performance.now() - started) / 1000,
      )
  }

  return (request, response) => {
    const path = stripQuery(request.url ?? '')
    const served = proxies.serve(path, request, response) ?? serveOthers(path, request, response)
    served.catch((error: unknown) => sendError(response, error, services.log))
  }
}

export function diagnosticListener(services: Services): RequestListener {
  return (request, response) => {
    const refusal = (): Promise<never> =>
      Promise.reject(new NotFoundError('this listener serves only /health and /metrics'))
    const served = diagnose(services, stripQuery(request.url ?? ''), request, response) ?? refusal()
    served.catch((error: unknown) => sendError(response, error, services.log))
  }
}

/** For Kaapana's Keycloak mappers, which send no credentials. It serves their two routes and nothing else. */
export function aiiListener(services: Services): RequestListener {
  const serve = lazyApp(async () => (await import('../compat/kaapana/aii.js')).aiiRoutes(services, 'open'), services)
  return (request, response) =>
    serve(request, response).catch((error: unknown) => sendError(response, error, services.log))
}

/** Express is loaded by the first request that needs it. The handler resolves once the answer is sent. */
function lazyApp(
  routes: () => Promise<Route[]>,
  services: Services,
): (request: IncomingMessage, response: ServerResponse) => Promise<void> {
  let app: Promise<RequestListener> | undefined
  return async (request, response) => {
    app ??= import('./app.js').then(async ({ createApp }) => createApp(await routes(), services))
    const handle = await app
    await new Promise((resolve) => handle(request, response.once('close', resolve)))
  }
}

/** Gives nothing for a request that is not a query of the Data API. */
function decide(
  services: Services,
  path: string,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> | undefined {
  const { method } = request
  const v1 = method === 'POST' || method === 'GET' ? restAfter('/v1/data', path) : undefined
  if (v1 !== undefined) return answerV1(services, v1, request, response)
  if (method !== 'POST') return undefined
  if (path === '/') return answerV0(services, splitPath(services.settings.defaultDecision), request, response)
  const v0 = restAfter('/v0/data', path)
  return v0 === undefined ? undefined : answerV0(services, dataPath(v0), request, response)
}

function diagnose(
  services: Services,
  path: string,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> | undefined {
  if (request.method !== 'GET' && request.method !== 'HEAD') return undefined
  if (path === '/metrics') return answerMetrics(services, response)
  return restAfter('/health', path) === undefined
    ? undefined
    : Promise.resolve().then(() => answerHealth(services, path, request, response))
}
