import { describePlace, type Problems } from '../diagnostics.js'
import type { Route, Segment } from '../model.js'

/** Warns when the methods that a guarded route does not name fall through to a route that is open to anyone. */
export function warnAboutOpenRoutes(routes: Route[], problems: Problems): void {
  const open = routes.filter(({ gate, methods }) => gate.kind === 'anyone' && !methods)
  if (open.length === 0) return
  const guarded = routes.filter(({ gate }) => gate.kind !== 'anyone')
  const guardsOfAnyMethod = guarded.filter(({ methods }) => !methods)
  for (const route of open) {
    const shields = guardsOfAnyMethod.filter((other) => covers(route, other))
    const exposed = guarded.find(
      (other) => other.methods && covers(route, other) && !shields.some((shield) => covers(shield, other)),
    )
    if (!exposed) continue
    const place = describePlace(exposed.at, route.at)
    const message = `the route at ${place} guards only ${exposed.methods?.join(', ')}; this one opens its other methods`
    problems.warn(route.at, 'open_methods', message, 'name the methods that are open, or guard the others too')
  }
}

/** Whether every host and path that fits `narrow` also fits `wide`. */
function covers(wide: Route, narrow: Route): boolean {
  if (wide.host && JSON.stringify(wide.host) !== JSON.stringify(narrow.host)) return false
  if (wide.segments.at(-1)?.kind !== 'rest' && wide.segments.length !== narrow.segments.length) return false
  return wide.segments.every((segment, index) => coversSegment(segment, narrow.segments[index]))
}

function coversSegment(wide: Segment, narrow: Segment | undefined): boolean {
  if (wide.kind === 'literal') return narrow?.kind === 'literal' && narrow.text === wide.text
  return wide.kind === 'rest' || (narrow !== undefined && narrow.kind !== 'rest')
}
