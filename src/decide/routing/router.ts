import type { CompiledRoute } from '../../compile/translate/metadata.js'
import { getOrInsert } from '../../lib/collections.js'
import { forEachInTurns } from '../../lib/turns.js'
import type { HostPattern, Segment } from '../../policy/model.js'
import { isHarmlessWhenDecoded, readLoosely } from '../../policy/path-rules.js'
import { type Affixes, coversAffixes, readBetween } from '../../policy/segments.js'

export interface Host {
  /** The name is in lower case. */
  name: string
  port?: number
}

const HTTP_PORT = 80
const HTTPS_PORT = 443

/** The routes that name no host are filed under this key. */
const ANY_HOST = ''
const ONLY_ANY_HOST = [ANY_HOST]

/** Among routes with the same path, the one whose methods rank highest wins. */
const METHOD_RANK = { notTaken: 0, anyMethod: 1, headAsGet: 2, named: 3 }

/** A node in the trie of one host's routes. Each level is one segment of the path. */
class Branch {
  /** The keys are read loosely, as a lax backend would read them, so a near match is found along with an exact one. */
  literals?: Map<string, Branch>
  /** These are read loosely too. The one with the most text comes first. */
  affixed?: AffixedBranch[]
  parameter?: Branch
  /** These routes end here. */
  readonly ending: CompiledRoute[] = []
  /** These routes take whatever follows. */
  readonly open: CompiledRoute[] = []
}

interface AffixedBranch extends Affixes {
  branch: Branch
  /** The affixes as the routes spell them. */
  spellings: Affixes[]
}

/** One walk through the tries. */
interface Search {
  method: string
  segments: string[]
  /** This becomes true once a route that a backend might choose has been passed over, as for its letter case. */
  nearMiss: boolean
}

/**
 * Finds the most specific route: by host, then segment by segment, then by method. The cost depends on the length of the
 * path, and not on the number of routes.
 */
export class Router {
  /** Whether any route names a host. */
  readonly readsHost: boolean
  readonly #byHost = new Map<string, Branch>()

  private constructor(readsHost: boolean) {
    this.readsHost = readsHost
  }

  static async create(routes: CompiledRoute[]): Promise<Router> {
    const router = new Router(routes.some(({ host }) => host !== undefined))
    await forEachInTurns(routes, (route) => router.#add(route))
    return router
  }

  /**
   * Gives `ambiguous` when a backend that ignores letter case would take the path for a more specific route, or when the
   * route depends on a scheme that the proxy did not report.
   */
  match(method: string, host: Host | undefined, segments: string[]): CompiledRoute | 'ambiguous' | undefined {
    if (host && host.port === undefined) {
      const overHttp = this.match(method, { ...host, port: HTTP_PORT }, segments)
      const overHttps = this.match(method, { ...host, port: HTTPS_PORT }, segments)
      return overHttp === overHttps ? overHttp : 'ambiguous'
    }
    const search: Search = { method, segments, nearMiss: false }
    const hostKeys = host ? listHostKeys(host) : ONLY_ANY_HOST
    for (const key of hostKeys) {
      const root = this.#byHost.get(key)
      const route = root && descend(root, 0, search)
      if (route) return search.nearMiss ? 'ambiguous' : route
    }
    return undefined
  }

  #add(route: CompiledRoute): void {
    let branch = getOrInsert(this.#byHost, toHostKey(route.host), () => new Branch())
    for (const segment of route.segments) {
      if (segment.kind === 'literal') {
        branch.literals ??= new Map()
        branch = getOrInsert(branch.literals, readLoosely(segment.text), () => new Branch())
      } else if (segment.kind === 'affixed') {
        branch.affixed ??= []
        branch = getAffixedBranch(branch.affixed, segment)
      } else if (segment.kind === 'parameter') {
        branch.parameter ??= new Branch()
        branch = branch.parameter
      }
    }
    const routes = route.segments.at(-1)?.kind === 'rest' ? branch.open : branch.ending
    routes.push(route)
  }
}

/** Finds the branch for these affixes among its siblings, and adds it if it is not there. */
function getAffixedBranch(siblings: AffixedBranch[], affixes: Affixes): Branch {
  const prefix = readLoosely(affixes.prefix)
  const suffix = readLoosely(affixes.suffix)
  const known = siblings.find((sibling) => sibling.prefix === prefix && sibling.suffix === suffix)
  known?.spellings.push(affixes)
  if (known) return known.branch

  const branch = new Branch()
  const measure = (sibling: Affixes): number => sibling.prefix.length + sibling.suffix.length
  siblings.push({ prefix, suffix, branch, spellings: [affixes] })
  siblings.sort((a, b) => measure(b) - measure(a))
  return branch
}

/** Gives a key such as `shop.example` or `shop.example:8443`. The key of `*.example` is `.example`. */
function toHostKey(host: HostPattern | undefined): string {
  if (!host) return ANY_HOST
  const name = host.wildcard ? `.${host.name}` : host.name
  return host.port === undefined ? name : `${name}:${host.port}`
}

/** Lists the keys that fit a host, the most specific first: its name, then each parent domain, each with its port first. */
function listHostKeys({ name, port }: Host): string[] {
  const keys: string[] = []
  let start = 0
  while (start !== -1) {
    const suffix = name.slice(start)
    keys.push(`${suffix}:${port}`, suffix)
    start = name.indexOf('.', start + 1)
  }
  keys.push(ANY_HOST)
  return keys
}

/** Tries a literal first, then a parameter with text around it, then a plain one, and last a route that takes the rest of the path. */
function descend(branch: Branch, depth: number, search: Search): CompiledRoute | undefined {
  const segment = search.segments[depth]
  if (segment === undefined) return chooseByMethod(branch.ending, search) ?? chooseByMethod(branch.open, search)

  const literal = branch.literals?.get(readLoosely(segment))
  const byLiteral = literal && descend(literal, depth + 1, search)
  if (byLiteral) return byLiteral

  const byAffixes = branch.affixed && descendByAffixes(branch.affixed, depth, search)
  if (byAffixes) return byAffixes

  const byParameter = branch.parameter && descend(branch.parameter, depth + 1, search)
  return byParameter ?? chooseByMethod(branch.open, search)
}

/** Of `a.{x}` and `{x}.json`, neither is the more specific for `a.json`. It notes that in `search`. */
function descendByAffixes(siblings: AffixedBranch[], depth: number, search: Search): CompiledRoute | undefined {
  const segment = search.segments[depth] ?? ''
  const loose = readLoosely(segment)
  let chosen: { affixes: Affixes; route: CompiledRoute } | undefined
  for (const sibling of siblings) {
    // Reading loosely may change the text where an affix meets the parameter, so the exact text is tried too.
    const fitsLoosely = loose.startsWith(sibling.prefix) && loose.endsWith(sibling.suffix)
    if (!fitsLoosely && !sibling.spellings.some((affixes) => readBetween(affixes, segment))) continue
    if (chosen && coversAffixes(sibling, chosen.affixes)) continue
    const route = descend(sibling.branch, depth + 1, search)
    if (route && chosen) search.nearMiss = true
    if (route) chosen ??= { affixes: sibling, route }
  }
  return chosen?.route
}

/** Chooses among the routes that are spelled as the path is. It notes in `search` if another spelling would have won. */
function chooseByMethod(routes: CompiledRoute[], search: Search): CompiledRoute | undefined {
  let best: CompiledRoute | undefined
  let bestRank = METHOD_RANK.notTaken
  let bestNearMissRank = METHOD_RANK.notTaken
  for (const route of routes) {
    const rank = rankMethod(route, search.method)
    if (!isSpelledAs(route, search.segments)) {
      bestNearMissRank = Math.max(bestNearMissRank, rank)
    } else if (rank > bestRank) {
      best = route
      bestRank = rank
    }
  }
  if (bestNearMissRank > bestRank) search.nearMiss = true
  return best
}

function rankMethod({ methods }: CompiledRoute, method: string): number {
  if (!methods) return METHOD_RANK.anyMethod
  if (methods.includes(method)) return METHOD_RANK.named
  if (method === 'HEAD' && methods.includes('GET')) return METHOD_RANK.headAsGet
  return METHOD_RANK.notTaken
}

function isSpelledAs(route: CompiledRoute, segments: string[]): boolean {
  return route.segments.every((segment, index) => fitsExactly(segment, segments[index] ?? ''))
}

function fitsExactly(segment: Segment, text: string): boolean {
  if (segment.kind === 'literal') return segment.text === text
  if (segment.kind !== 'affixed') return true
  // The parameter must be one that could stand as a segment, and so not `..`.
  return isHarmlessWhenDecoded(readBetween(segment, text) ?? '')
}
