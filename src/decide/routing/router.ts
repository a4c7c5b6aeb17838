import type { CompiledRoute } from '../../compile/translate/metadata.js'
import { getOrInsert } from '../../lib/collections.js'
import type { HostPattern } from '../../policy/model.js'
import { looseReading } from '../../policy/path-rules.js'

export interface Host {
  /** In lower case. */
  name: string
  port?: number
}

/** Literals are keyed by their loose reading, so that a near match is found along with an exact one. */
class Branch {
  literals?: Map<string, Branch>
  parameter?: Branch
  /** Routes that end here. */
  readonly ending: CompiledRoute[] = []
  /** Routes that take whatever follows. */
  readonly open: CompiledRoute[] = []
}

/** One walk through the tries. */
interface Search {
  method: string
  segments: string[]
  /** Set once a more specific route has been passed over that fits but for its letter case. */
  nearMiss: boolean
}

/** Finds the most specific route: by host, then segment by segment, then by method. The cost is that of the path. */
export class Router {
  /** Whether any route names a host. */
  readonly readsHost: boolean
  readonly #byHost = new Map<string, Branch>()

  constructor(routes: CompiledRoute[]) {
    this.readsHost = routes.some(({ host }) => host !== undefined)
    for (const route of routes) this.#add(route)
  }

  /**
   * `ambiguous` when a backend that ignores letter case would take the path for a more specific route, or when the route
   * depends on a scheme that the proxy did not tell.
   */
  match(method: string, host: Host | undefined, segments: string[]): CompiledRoute | 'ambiguous' | undefined {
    if (host && host.port === undefined) {
      const overHttp = this.match(method, { ...host, port: 80 }, segments)
      return overHttp === this.match(method, { ...host, port: 443 }, segments) ? overHttp : 'ambiguous'
    }
    const search: Search = { method, segments, nearMiss: false }
    for (const key of host ? hostKeys(host) : ANY_HOST) {
      const root = this.#byHost.get(key)
      const route = root && descend(root, 0, search)
      if (route) return search.nearMiss ? 'ambiguous' : route
    }
    return undefined
  }

  #add(route: CompiledRoute): void {
    let branch = getOrInsert(this.#byHost, hostKey(route.host), () => new Branch())
    for (const segment of route.segments) {
      if (segment.kind === 'literal') {
        branch.literals ??= new Map()
        branch = getOrInsert(branch.literals, looseReading(segment.text), () => new Branch())
      } else if (segment.kind === 'parameter') {
        branch.parameter ??= new Branch()
        branch = branch.parameter
      }
    }
    const routes = route.segments.at(-1)?.kind === 'rest' ? branch.open : branch.ending
    routes.push(route)
  }
}

const ANY_HOST = ['']

function hostKey(host: HostPattern | undefined): string {
  return host ? `${host.wildcard ? '.' : ''}${host.name}${host.port === undefined ? '' : `:${host.port}`}` : ''
}

/** From the most specific to the least: the name, then each parent domain, each with its port first. */
function hostKeys({ name, port }: Host): string[] {
  const keys: string[] = []
  for (let start = 0; start !== -1; start = name.indexOf('.', start + 1)) {
    keys.push(`${name.slice(start)}:${port}`, name.slice(start))
  }
  return [...keys, '']
}

function descend(branch: Branch, depth: number, search: Search): CompiledRoute | undefined {
  const segment = search.segments[depth]
  if (segment === undefined) return choose(branch.ending, search) ?? choose(branch.open, search)
  const literal = branch.literals?.get(looseReading(segment))
  return (
    (literal && descend(literal, depth + 1, search)) ??
    (branch.parameter && descend(branch.parameter, depth + 1, search)) ??
    choose(branch.open, search)
  )
}

function choose(routes: CompiledRoute[], search: Search): CompiledRoute | undefined {
  let best: CompiledRoute | undefined
  let bestRank = 0
  let bestNearRank = 0
  for (const route of routes) {
    const rank = methodRank(route, search.method)
    if (!isSpelledAs(route, search.segments)) bestNearRank = Math.max(bestNearRank, rank)
    else if (rank > bestRank) {
      best = route
      bestRank = rank
    }
  }
  if (bestNearRank > bestRank) search.nearMiss = true
  return best
}

/** 0 when the route does not take the method. */
function methodRank({ methods }: CompiledRoute, method: string): number {
  if (!methods) return 1
  if (methods.includes(method)) return 3
  return method === 'HEAD' && methods.includes('GET') ? 2 : 0
}

function isSpelledAs(route: CompiledRoute, segments: string[]): boolean {
  return route.segments.every((segment, index) => segment.kind !== 'literal' || segment.text === segments[index])
}
