import { type Problems, quote } from '../diagnostics.js'
import type { Node } from '../source/tree.js'

export interface Edge {
  to: string
  /** Where the link is written. */
  node: Node
}

const LONGEST_SHOWN = 8

/** Reports each link that closes a circle. It does not recurse, because a chain may be as long as the document. */
export function reportCycles(edges: Map<string, Edge[]>, code: string, what: string, problems: Problems): void {
  const depthOnPath = new Map<string, number>()
  const finished = new Set<string>()
  for (const start of edges.keys()) {
    const path = finished.has(start) ? [] : [{ name: start, next: 0 }]
    for (let top = path.at(-1); top; top = path.at(-1)) {
      depthOnPath.set(top.name, path.length - 1)
      const edge = edges.get(top.name)?.[top.next++]
      const depth = edge && depthOnPath.get(edge.to)
      if (!edge) {
        finished.add(top.name)
        depthOnPath.delete(top.name)
        path.pop()
      } else if (depth !== undefined) {
        const circle = path.slice(depth, depth + LONGEST_SHOWN).map(({ name }) => quote(name))
        if (path.length - depth > LONGEST_SHOWN) circle.push('...')
        problems.error(edge.node.at, code, `${what} in a circle: ${[...circle, quote(edge.to)].join(' -> ')}`)
      } else if (!finished.has(edge.to)) path.push({ name: edge.to, next: 0 })
    }
  }
}
