import { type Problems, quote } from '../diagnostics.js'
import type { Node } from '../source/tree.js'

/** An edge leads from one name to another, such as from a role to a role that it inherits. */
export interface Edge {
  to: string
  /** A cycle that this edge closes is reported at this node. */
  node: Node
}

interface Visit {
  name: string
  /** This is the index of the name's next edge to follow. */
  nextEdge: number
}

const MAX_NAMES_SHOWN = 8

/**
 * Reports each edge that closes a cycle, in a message that starts with `what`. The search is depth first. It does not
 * recurse, because a chain may be as long as the document.
 */
export function reportCycles(edgesByName: Map<string, Edge[]>, code: string, what: string, problems: Problems): void {
  const path: Visit[] = []
  const indexOnPath = new Map<string, number>()
  const finished = new Set<string>()

  function enter(name: string): void {
    if (finished.has(name)) return
    indexOnPath.set(name, path.length)
    path.push({ name, nextEdge: 0 })
  }

  function leave(name: string): void {
    finished.add(name)
    indexOnPath.delete(name)
    path.pop()
  }

  function follow(edge: Edge): void {
    const cycleStart = indexOnPath.get(edge.to)
    if (cycleStart === undefined) enter(edge.to)
    else problems.error(edge.node.at, code, `${what} in a circle: ${describeCycle(path, cycleStart, edge)}`)
  }

  for (const start of edgesByName.keys()) {
    enter(start)
    while (path.length > 0) {
      const visit = path.at(-1) as Visit
      const edge = edgesByName.get(visit.name)?.[visit.nextEdge]
      visit.nextEdge++
      if (edge) follow(edge)
      else leave(visit.name)
    }
  }
}

function describeCycle(path: Visit[], cycleStart: number, closingEdge: Edge): string {
  const shown = path.slice(cycleStart, cycleStart + MAX_NAMES_SHOWN)
  const steps = shown.map(({ name }) => quote(name))
  const cycleLength = path.length - cycleStart
  if (cycleLength > MAX_NAMES_SHOWN) steps.push('...')
  steps.push(quote(closingEdge.to))
  return steps.join(' -> ')
}
