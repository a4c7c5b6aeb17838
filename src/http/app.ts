import type { RequestListener } from 'node:http'
import express, { type NextFunction, type Request, type Response } from 'express'
import { entryOf } from '../collections.js'
import { NotFoundError, PosternError } from '../errors.js'
import type { Access, Principal } from './access.js'
import { authorizationRoutes } from './authorizations.js'
import { bundleRoutes } from './bundles.js'
import { factRoutes } from './facts.js'
import { sendError, sendJson } from './respond.js'
import type { Route } from './route.js'
import type { Services } from './services.js'

/** Every route that is not on the hot path. */
export function createApp(services: Services): RequestListener {
  const routes = [...bundleRoutes(services), ...factRoutes(services), ...authorizationRoutes(services)]
  const app = express()
    .disable('x-powered-by')
    .disable('etag')
    .enable('case sensitive routing')
    .set('query parser', false)
  const methodsByPath = new Map<string, string[]>()
  for (const route of routes) {
    entryOf(methodsByPath, route.path, () => []).push(route.method.toUpperCase())
    app[route.method](route.path, (request, response) => serve(route, services.access, request, response))
  }
  for (const [path, methods] of methodsByPath) {
    app.all(path, (request, response) => {
      response.setHeader('Allow', methods.join(', '))
      throw new PosternError('method_not_allowed', 405, `this route takes ${methods.join(', ')}, not ${request.method}`)
    })
  }
  app.use(() => {
    throw new NotFoundError('there is no such route')
  })
  app.use((error: unknown, _: Request, response: Response, __: NextFunction) =>
    sendError(response, error, services.log),
  )
  return app
}

async function serve(route: Route, access: Access, request: Request, response: Response): Promise<void> {
  const principal = await admit(route, access, request)
  const param = (name: string): string => [request.params[name] ?? ''].flat().join('/')
  const result = await route.handle({ request, response, param, principal })
  if (response.headersSent) return
  if (result === undefined) response.writeHead(204).end()
  else sendJson(response, response.statusCode, result)
}

async function admit(route: Route, access: Access, request: Request): Promise<Principal | undefined> {
  if (route.access === 'admin') return access.requireAdmin(request)
  if (route.access === 'trusted') return access.requireTrusted(request)
  if (route.access === 'known') return access.identify(request)
  if (route.access === 'client') await access.requireClient(request)
  return undefined
}
