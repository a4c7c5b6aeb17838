import { getOrInsert } from '../../lib/collections.js'
import { isSame, isSubset } from '../covers.js'
import { describeRoute } from '../describe.js'
import { describePlace, type Problems, quote } from '../diagnostics.js'
import type { HostPattern, Route, Segment } from '../model.js'
import { coversPath } from '../segments.js'

/** A guard for `GET` takes `HEAD` too, and `OPTIONS` is opened for CORS. */
const HARMLESS_METHODS = ['HEAD', 'OPTIONS']

/** Warns where a wide route takes requests that a stricter route under its path seems to guard. */
export function warnAboutOpenRoutes(routes: Route[], problems: Problems): void {
  const routesByPrefix = indexByLiteralPrefix(routes)
  for (const wide of routes) {
    const candidates = routesByPrefix.get(listLiteralPrefixes(wide.segments).at(-1) ?? '') ?? []
    const nested = candidates.filter((route) => route !== wide && coversPath(wide.segments, route.segments))
    const guards = nested.filter((route) => seemsStricter(route, wide))

    const bypassed = guards.find((guard) => isBypassedByHost(guard, wide, nested))
    if (bypassed) {
      const message = `on its host, ${nameRoute(wide)} decides before ${nameGuard(bypassed, wide)}, which then guards nothing`
      problems.warn(
        wide.at,
        'bypassed_guard',
        message,
        'the host counts before the path, so repeat the guard for this host',
      )
    }
    const exposed = guards.find((guard) => isBypassedByMethod(guard, wide, nested))
    if (exposed) {
      const message = `${nameGuard(exposed, wide)} guards only ${exposed.methods?.join(', ')}; ${nameRoute(wide)} opens its other methods`
      problems.warn(wide.at, 'open_methods', message, 'name the methods that are open, or guard the others too')
    }
  }
}

function nameRoute(route: Route): string {
  return quote(describeRoute(route))
}

function nameGuard(guard: Route, wide: Route): string {
  return `${nameRoute(guard)} at ${describePlace(guard.at, wide.at)}`
}

/** Files each route under every start of its path that is literal, so that not every pair has to be compared. */
function indexByLiteralPrefix(routes: Route[]): Map<string, Route[]> {
  const index = new Map<string, Route[]>()
  for (const route of routes) {
    for (const prefix of listLiteralPrefixes(route.segments)) getOrInsert(index, prefix, () => []).push(route)
  }
  return index
}

function listLiteralPrefixes(segments: Segment[]): string[] {
  const prefixes = ['']
  for (const segment of segments) {
    if (segment.kind !== 'literal') break
    prefixes.push(`${prefixes.at(-1)}/${segment.text}`)
  }
  return prefixes
}

/** What a route that asks for a permission lets through depends on the permissions, so no route counts as stricter. */
function seemsStricter(guard: Route, wide: Route): boolean {
  const addsConditions = guard.when.some((condition) => !wide.when.some((other) => isSame(condition, other)))
  switch (wide.gate.kind) {
    case 'anyone':
      return guard.gate.kind !== 'anyone' || addsConditions
    case 'authenticated':
      return addsConditions || (guard.gate.kind !== 'anyone' && guard.gate.kind !== 'authenticated')
    case 'roles':
      return guard.gate.kind === 'roles' && !isSubset(wide.gate.roles, guard.gate.roles)
    default:
      return false
  }
}

/** A route for the very same path on one host is a deliberate exception, so only a wider path counts. */
function isBypassedByHost(guard: Route, wide: Route, nested: Route[]): boolean {
  if (isSame(guard.host, wide.host) || !coversHost(guard.host, wide.host)) return false
  if (coversPath(guard.segments, wide.segments) || !sharesMethod(guard, wide)) return false
  const isRepeated = (route: Route): boolean =>
    coversHost(wide.host, route.host) && coversPath(route.segments, guard.segments) && sharesMethod(route, guard)
  return !nested.some(isRepeated)
}

function isBypassedByMethod(guard: Route, wide: Route, nested: Route[]): boolean {
  if (!guard.methods || !coversHost(wide.host, guard.host)) return false
  // To guard only the methods that write is common, unless the rest fall to a catch-all or to anyone at all.
  const guardsReading = guard.methods.includes('GET')
  const isCatchAll = wide.segments.at(-1)?.kind === 'rest' && !coversPath(guard.segments, wide.segments)
  const opensAllOthers = !wide.methods && (isCatchAll || wide.gate.kind === 'anyone')
  if (!guardsReading && !opensAllOthers) return false

  const overGuard = nested.filter(
    (route) => coversHost(route.host, guard.host) && coversPath(route.segments, guard.segments),
  )
  if (overGuard.some(({ methods }) => !methods)) return false
  const guardedMethods = overGuard.flatMap(({ methods = [] }) => methods)
  return (
    !wide.methods ||
    wide.methods.some((method) => !guardedMethods.includes(method) && !HARMLESS_METHODS.includes(method))
  )
}

function sharesMethod(first: Route, second: Route): boolean {
  return !first.methods || first.methods.some((method) => second.methods?.includes(method) ?? true)
}

/** Tells whether every host that matches `narrow` also matches `wide`. No pattern at all matches any host. */
function coversHost(wide: HostPattern | undefined, narrow: HostPattern | undefined): boolean {
  if (!wide) return true
  if (!narrow || (wide.port !== undefined && wide.port !== narrow.port)) return false
  if (wide.name === narrow.name) return wide.wildcard === narrow.wildcard
  return wide.wildcard && narrow.name.endsWith(`.${wide.name}`)
}
