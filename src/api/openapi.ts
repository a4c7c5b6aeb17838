import { getOrInsertMember } from '../lib/collections.js'
import type { JsonObject } from '../lib/json.js'
import { VERSION } from '../lib/package-files.js'
import type { Route } from './server/route.js'

type Described = Pick<Route, 'method' | 'path' | 'access' | 'summary'>

const described = (access: Route['access'], method: Route['method'], path: string, summary: string): Described => ({
  access,
  method,
  path,
  summary,
})

/** The routes that `dispatch.ts` and `proxy-routes.ts` answer without Express. */
const DISPATCHED = [
  described(
    'open',
    'get',
    '/v1/forward-auth{/:bundle}',
    'Traefik and Caddy ask about a request, by any method, in X-Forwarded-Method, -Uri, -Host and -Proto',
  ),
  described(
    'open',
    'get',
    '/v1/auth-request{/:bundle}',
    'nginx asks about a request, in X-Original-Method, -URI and -Host',
  ),
  described('open', 'get', '/v1/ext-authz/:bundle/*path', 'Envoy mirrors a request, by its own method'),
  described('open', 'get', '/auth-check', "Kaapana's check, when `kaapana` is on"),
  described('client', 'get', '/v1/data{/*path}', "OPA's Data API, with `?input`"),
  described('client', 'post', '/v1/data{/*path}', "OPA's Data API: `{input}` gives `{result}`"),
  described('client', 'post', '/v0/data{/*path}', "OPA's Data API: the input gives the result"),
  described('client', 'post', '/', 'The default decision'),
  described('open', 'get', '/health{/:rule}', 'Liveness; with `?bundles`, readiness'),
  described('open', 'get', '/metrics', 'Metrics for Prometheus'),
]

const ACCESS = {
  open: 'Open.',
  client: 'Open until a client token is set; then it needs that token, or an admin.',
  known: "Needs the client token, an admin, or a user's access token.",
  trusted: 'Needs the client token, or an admin.',
  admin: 'Needs an admin.',
}

const ERROR = {
  type: 'object',
  required: ['code', 'message'],
  properties: {
    code: { type: 'string' },
    message: { type: 'string' },
    errors: { type: 'array', items: { type: 'object' } },
  },
}

/** An OpenAPI 3.1 document, made from the same descriptions that mount the routes. */
export function openApiDocument(routes: Described[]): JsonObject {
  const paths: Record<string, JsonObject> = {}
  for (const route of [...DISPATCHED, ...routes]) {
    // OpenAPI has no optional segment, so such a route is listed with it and without.
    for (const form of new Set([route.path.replace(/\{.*\}/, ''), route.path.replace(/[{}]/g, '')])) {
      const path = form.replace(/[:*](\w+)/g, '{$1}')
      getOrInsertMember(paths, path, () => ({}))[route.method] = operationOf(route, path)
    }
  }
  const components = { securitySchemes: { bearer: { type: 'http', scheme: 'bearer' } }, schemas: { Error: ERROR } }
  return { openapi: '3.1.0', info: { title: 'Postern', version: VERSION }, paths, components }
}

function operationOf({ method, access, summary }: Described, path: string): JsonObject {
  const error = {
    description: 'A refusal or a failure',
    content: { 'application/json': { schema: { $ref: '#/components/schemas/Error' } } },
  }
  return {
    summary,
    description: ACCESS[access],
    security: access === 'open' ? [] : access === 'client' ? [{}, { bearer: [] }] : [{ bearer: [] }],
    parameters: [...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({
      name,
      in: 'path',
      required: true,
      schema: { type: 'string' },
    })),
    ...(method !== 'get' && method !== 'delete' && { requestBody: { content: { 'application/json': {} } } }),
    responses: { '2XX': { description: 'Success' }, default: error },
  }
}
