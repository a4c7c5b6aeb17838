import type { Route, Segment } from './model.js'
import { coversPath } from './segments.js'
import { findSlip } from './suggest.js'

/** A base path such as `/api/v1` is seldom longer than this. */
const MAX_BASE_SEGMENTS = 3

type Match = Pick<Route, 'methods' | 'segments'>

/** Tells whether some request may fit both, with no regard to letter case, hosts or the affixes of parameters. */
export function mayShareRequests(first: Match, second: Match): boolean {
  return mayShareMethod(first, second) && mayOverlap(first.segments, second.segments, isSameText)
}

/** Finds the route that a path was probably meant for. The path lacks the route's base path, or misspells a segment. */
export function findNearRoute(routes: Route[], match: Match): Route | undefined {
  const candidates = routes.filter((route) => mayShareMethod(route, match))
  return (
    candidates.find(({ segments }) => lacksBasePath(match.segments, segments)) ??
    candidates.find(({ segments }) => mayOverlap(match.segments, segments, isNearText))
  )
}

function lacksBasePath(asked: Segment[], routed: Segment[]): boolean {
  for (let length = 1; length <= MAX_BASE_SEGMENTS && routed[length - 1]?.kind === 'literal'; length++) {
    const own = routed.slice(length)
    const startsAlike = own[0]?.kind === 'literal' && coversPath(own.slice(0, 1), asked.slice(0, 1))
    if (startsAlike && mayOverlap(asked, own, isSameText)) return true
  }
  return false
}

function mayShareMethod(first: Match, second: Match): boolean {
  const asGet = (method: string): string => (method === 'HEAD' ? 'GET' : method)
  return first.methods?.some((method) => second.methods?.map(asGet).includes(asGet(method)) ?? true) ?? true
}

function mayOverlap(first: Segment[], second: Segment[], isAlike: (a: string, b: string) => boolean): boolean {
  for (let index = 0; index < Math.max(first.length, second.length); index++) {
    const [a, b] = [first[index], second[index]]
    if (a?.kind === 'rest' || b?.kind === 'rest') return true
    if (!a || !b) return false
    if (a.kind === 'literal' && b.kind === 'literal' && !isAlike(a.text, b.text)) return false
  }
  return true
}

function isSameText(first: string, second: string): boolean {
  return first.toLowerCase() === second.toLowerCase()
}

function isNearText(first: string, second: string): boolean {
  return isSameText(first, second) || findSlip(first, [second]) !== undefined
}
