import type { RequestListener } from 'node:http'
import express, { type NextFunction, type Request, type Response } from 'express'
import { getOrInsert } from '../../lib/collections.js'
import { PosternError } from '../../lib/errors.js'
import type { Access, Principal } from './access.js'
import { readFlag, readQuery } from './query.js'
import { sendError, sendJson, sendText } from './respond.js'
import type { Route } from './route.js'
import type { Services } from './services.js'

export function createApp(routes: Route[], services: Services): RequestListener {
  const app = express()
    .disable('x-powered-by')
    .disable('etag')
    .enable('case sensitive routing')
    .set('query parser', false)
  const methodsByPath = new Map<string, string[]>()
  for (const route of routes) {
    getOrInsert(methodsByPath, route.path, () => []).push(route.method.toUpperCase())
    app[route.method](route.path, (request, response) =>
      serve(route, services.access, request, response).catch((error: unknown) =>
        route.sendError ? route.sendError(response, error) : Promise.reject(error),
      ),
    )
  }
  // OPA's clients know these two answers by their form.
  app.all(['/v1/data{/*path}', '/v0/data{/*path}', '/v1/policies{/*id}', '/'], (_, response) =>
    response.writeHead(405).end(),
  )
  for (const [path, methods] of methodsByPath) {
    app.all(path, (request, response) => {
      response.setHeader('Allow', methods.join(', '))
      throw new PosternError('method_not_allowed', 405, `this route takes ${methods.join(', ')}, not ${request.method}`)
    })
  }
  app.use((_, response) => sendText(response, 404, 'text/plain; charset=utf-8', '404 page not found\n'))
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
  else sendJson(response, response.statusCode, result, readFlag(readQuery(request), 'pretty') ? 2 : undefined)
}

async function admit(route: Route, access: Access, request: Request): Promise<Principal | undefined> {
  if (route.access === 'admin') return access.requireAdmin(request)
  if (route.access === 'trusted') return access.requireTrusted(request)
  if (route.access === 'known') return access.identify(request)
  if (route.access === 'client') await access.requireClient(request)
  return undefined
}
