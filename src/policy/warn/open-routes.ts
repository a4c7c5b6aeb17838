import { isSame } from '../covers.js'
import { describePlace, type Problems } from '../diagnostics.js'
import type { Route, Segment } from '../model.js'

/** Warns when the methods that a guarded route does not name fall through to a route that is open to anyone. */
export function warnAboutOpenRoutes(routes: Route[], problems: Problems): void {
  const openRoutes = routes.filter(({ gate, methods }) => gate.kind === 'anyone' && !methods)
  const guardedRoutes = routes.filter(({ gate }) => gate.kind !== 'anyone')
  for (const route of openRoutes) {
    const exposed = findExposedRoute(route, guardedRoutes)
    if (!exposed) continue
    const place = describePlace(exposed.at, route.at)
    const message = `the route at ${place} guards only ${exposed.methods?.join(', ')}; this one opens its other methods`
    problems.warn(route.at, 'open_methods', message, 'name the methods that are open, or guard the others too')
  }
}

/** Finds a route under `openRoute` that guards only some methods, where no other route guards the rest. */
function findExposedRoute(openRoute: Route, guardedRoutes: Route[]): Route | undefined {
  const nestedRoutes = guardedRoutes.filter((route) => coversRoute(openRoute, route))
  const guardingAllMethods = nestedRoutes.filter(({ methods }) => !methods)
  const guardingSomeMethods = nestedRoutes.filter(({ methods }) => methods)
  return guardingSomeMethods.find((route) => !guardingAllMethods.some((guard) => coversRoute(guard, route)))
}

/** Tells whether every host and path that matches `narrow` also matches `wide`. */
function coversRoute(wide: Route, narrow: Route): boolean {
  if (wide.host && !isSame(wide.host, narrow.host)) return false
  const takesAnyLength = wide.segments.at(-1)?.kind === 'rest'
  if (!takesAnyLength && wide.segments.length !== narrow.segments.length) return false
  return wide.segments.every((segment, index) => coversSegment(segment, narrow.segments[index]))
}

function coversSegment(wide: Segment, narrow: Segment | undefined): boolean {
  switch (wide.kind) {
    case 'literal':
      return narrow?.kind === 'literal' && narrow.text === wide.text
    case 'parameter':
      return narrow !== undefined && narrow.kind !== 'rest'
    case 'rest':
      return true
  }
}
