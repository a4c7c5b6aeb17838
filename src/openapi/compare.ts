import { type Host, Router } from '../decide/routing/router.js'
import { getOrInsert } from '../lib/collections.js'
import { describeRoute } from '../policy/describe.js'
import { type Diagnostic, describePlace, Problems, quote } from '../policy/diagnostics.js'
import type { HostPattern, Route } from '../policy/model.js'
import type { Operation } from './operations.js'
import { chooseSampleValue, fillSegments } from './paths.js'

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
  const methodsByRoute = new Map<string, Set<string>>()
  for (const { method, paths: ownPaths, security, at } of operations) {
    const requests = ownPaths.map(({ segments }) => fillSegments(segments, sample))
    const matches = requests.flatMap((segments) => hosts.map((host) => router.match(method, host, segments)))
    const deciding = matches.filter((match) => typeof match === 'object')
    for (const { id } of deciding) getOrInsert(methodsByRoute, id, () => new Set()).add(method)
    const name = quote(`${method} ${ownPaths[0]?.text}`)
    if (deciding.length === 0)
      problems.error(at, 'uncovered_operation', `no route covers ${name}, so it is denied to everyone`)
    const open = security === 'secured' ? deciding.map(({ id }) => openRoutes.get(id)).find(Boolean) : undefined
    if (!open) continue
    const message = `${name} needs credentials, but the route at ${describePlace(open.at, at)} lets anyone call it`
    problems.error(at, 'open_operation', message, 'give the operation a route that asks for an action')
  }

  for (const route of routes) reportStaleRoute(route, methodsByRoute.get(route.id), problems)
  return problems.list()
}

function reportStaleRoute(route: Route, usedMethods: Set<string> | undefined, problems: Problems): void {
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
