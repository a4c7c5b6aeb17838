import { type Host, Router } from '../decide/routing/router.js'
import { getOrInsert } from '../lib/collections.js'
import { describeRoute } from '../policy/describe.js'
import { type Diagnostic, describePlace, Problems, quote } from '../policy/diagnostics.js'
import type { HostPattern, Route } from '../policy/model.js'
import { coversPath } from '../policy/segments.js'
import type { Operation } from './operations.js'
import { chooseSampleValue, fillSegments } from './paths.js'
import { planRoutes } from './plan-routes.js'
import { writeRouteInline } from './write-policy.js'

const HTTPS_PORT = 443

/**
 * Gives an error for each operation that no route covers or that is wrongly open, and a warning for each route that decides no
 * operation. A route counts if it decides on any host, and under any of the operation's base paths.
 */
export async function compareRoutes(allRoutes: Route[], operations: Operation[]): Promise<Diagnostic[]> {
  // The s3 preset takes every path below its own, and means none of an API's operations.
  const routes = allRoutes.filter(({ gate }) => gate.kind !== 's3')
  const router = await Router.create(routes)
  const hosts = listSampleHosts(routes)
  const paths = [...routes, ...operations.flatMap((operation) => operation.paths)]
  const sample = chooseSampleValue(paths.map(({ segments }) => segments))
  const problems = new Problems()

  const opening = routes.filter(({ gate, when }) => gate.kind === 'anyone' && when.length === 0)
  const openRoutes = new Map(opening.map((route) => [route.id, route]))
  const operationsByRoute = new Map<string, Set<Operation>>()
  const planned = new Map(planRoutes(operations).routes.map((route) => [route.operation, route]))
  const suggestRoute = (operation: Operation): string | undefined => {
    const route = planned.get(operation)
    return route && `add the route ${writeRouteInline(route)}`
  }
  for (const operation of operations) {
    const { method, paths: ownPaths, security, at } = operation
    const requests = ownPaths.map(({ segments }) => fillSegments(segments, sample))
    const matches = requests.flatMap((segments) => hosts.map((host) => router.match(method, host, segments)))
    const deciding = matches.filter((match) => typeof match === 'object')
    for (const { id } of deciding) getOrInsert(operationsByRoute, id, () => new Set()).add(operation)
    const name = nameOperation(operation)
    if (deciding.length === 0) {
      const message = `no route covers ${name}, so it is denied to everyone`
      problems.error(at, 'uncovered_operation', message, suggestRoute(operation))
    }
    const open = security === 'secured' ? deciding.map(({ id }) => openRoutes.get(id)).find(Boolean) : undefined
    if (!open) continue
    const message = `${name} needs credentials, but the route at ${describePlace(open.at, at)} lets anyone call it`
    problems.error(at, 'open_operation', message, 'give the operation a route that asks for an action')
  }

  for (const route of routes) {
    const decided = [...(operationsByRoute.get(route.id) ?? [])]
    reportStaleRoute(route, decided, problems)
    for (const operation of listStrayOperations(route, decided)) {
      const message = `${nameOperation(operation)} passes for the route ${quote(describeRoute(route))}, so whoever may call that may call it`
      problems.warn(operation.at, 'shared_route', message, suggestRoute(operation))
    }
  }
  return problems.list()
}

function nameOperation({ method, paths }: Operation): string {
  return quote(`${method} ${paths[0]?.text}`)
}

/**
 * Lists the operations such as `/orders/export` that the route of `/orders/{id}` decides. A route that no operation has
 * the shape of, such as `/orders/{rest...}`, is meant to take several.
 */
function listStrayOperations({ segments, gate }: Route, decided: Operation[]): Operation[] {
  // An open route is judged by what each operation says of its own security.
  if (gate.kind === 'anyone') return []
  const hasItsShape = ({ paths }: Operation): boolean => paths.some((path) => coversPath(path.segments, segments))
  return decided.some(hasItsShape) ? decided.filter((operation) => !hasItsShape(operation)) : []
}

function reportStaleRoute(route: Route, decided: Operation[], problems: Problems): void {
  const usedMethods = decided.length > 0 ? new Set(decided.map(({ method }) => method)) : undefined
  // A route for `GET` takes `HEAD` anyway, so naming it adds nothing.
  const unused = route.methods?.filter((method) => !usedMethods?.has(method) && !(usedMethods && method === 'HEAD'))
  if (usedMethods && !unused?.length) return
  const message = `the API has no operation for ${quote(describeRoute({ ...route, methods: unused }))}`
  problems.warn(route.at, 'stale_route', message, 'remove the route, or add the operation to the file')
}

/** Gives a host for each pattern that the routes have, and no host for the routes that name none. */
function listSampleHosts(routes: Route[]): (Host | undefined)[] {
  const patterns = new Map(routes.map(({ host }) => [JSON.stringify(host), host]))
  return [...patterns.values()].map((pattern) => pattern && toSampleHost(pattern))
}

function toSampleHost({ name, wildcard, port = HTTPS_PORT }: HostPattern): Host {
  return { name: wildcard ? `*.${name}` : name, port }
}
