import { dictionary, getOrInsert, getOrInsertMember, unique } from '../../lib/collections.js'
import type { JsonObject } from '../../lib/json.js'
import type { Anchor, Check } from '../../policy/conditions/cells.js'
import { getKind } from '../../policy/conditions/kinds.js'
import type { Condition, Pattern } from '../../policy/model.js'
import { anchorsOfPattern, NO_ANCHOR } from './anchors.js'
import { translateCondition, translateResourcePattern } from './checks.js'

/** What one rule of the generated Rego does: look in one kind of index, then run these kinds of check. */
export interface Shape {
  /** Also the name of its table. Made of fixed words only. */
  name: string
  owner: 'permission' | 'policy' | 'route'
  anchor: Anchor['kind']
  checks: string[]
}

/** One way to be granted. A permission with several patterns has several. */
export interface Row {
  id: string
  pattern?: Pattern
  conditions: Condition[]
}

/** Rows that may share a key before a more selective index is looked for. Until then, the shape stays put. */
const CROWDED = 8

/** Rows under their keys, and what the Rego needs to find them. */
export class Index {
  readonly #rows = dictionary<unknown[]>()
  readonly #probes = new Map<string, unknown>()

  add({ keys, probes }: Anchor, row: unknown): void {
    for (const key of unique(keys)) getOrInsertMember(this.#rows, key, () => []).push(row)
    for (const probe of probes) this.#probes.set(JSON.stringify(probe), probe)
  }

  toJSON(): JsonObject {
    return { rows: this.#rows, ...(this.#probes.size > 0 && { probes: [...this.#probes.values()] }) }
  }
}

/** Sorts rows into one table for each shape. */
export class ShapeTables {
  readonly tables = dictionary<JsonObject>()
  readonly #shapes = new Map<string, Shape>()

  /** In a fixed order, so that the same shapes give the same Rego. */
  get shapes(): Shape[] {
    return [...this.#shapes.values()].sort((a, b) => (a.name < b.name ? -1 : 1))
  }

  /** Adds all the rows that are reached by one `path`: a role and an action, a scope of policies, or a route. */
  add(owner: Shape['owner'], path: string[], rows: Row[]): void {
    const candidates = rows.map((row) => (owner === 'route' ? [] : anchorsOf(row)))
    const crowding = measureCrowding(candidates.flat())
    rows.forEach((row, position) => {
      const anchor = choose(candidates[position] ?? [], crowding)
      const checks = row.conditions.map(translateCondition)
      if (row.pattern && !anchor.provesPattern) checks.push(translateResourcePattern(row.pattern))
      const { name } = this.#shape(owner, anchor, checks)
      this.#index([name, ...path]).add(anchor, rowCell(row.id, checks))
    })
  }

  #shape(owner: Shape['owner'], anchor: Anchor, checks: Check[]): Shape {
    const kinds = unique(checks.map(({ kind }) => kind)).sort()
    const name = [`${owner}_by_${anchor.kind}`, ...kinds].join('__')
    return getOrInsert(this.#shapes, name, () => ({ name, owner, anchor: anchor.kind, checks: kinds }))
  }

  #index(path: string[]): Index {
    const parent = path
      .slice(0, -1)
      .reduce((table: JsonObject, key) => getOrInsertMember(table, key, dictionary) as JsonObject, this.tables)
    return getOrInsertMember(parent, path.at(-1) ?? '', () => new Index()) as Index
  }
}

function anchorsOf({ pattern, conditions }: Row): Anchor[] {
  return [
    ...(pattern ? anchorsOfPattern(pattern) : []),
    ...conditions.flatMap((condition) => getKind(condition).toAnchors(condition)),
  ]
}

/** Tells, for an anchor, the most rows that could come to share one of its keys. */
function measureCrowding(anchors: Anchor[]): (anchor: Anchor) => number {
  const counts = new Map<string, number>()
  for (const { kind, keys } of anchors) {
    for (const key of keys) counts.set(`${kind} ${key}`, (counts.get(`${kind} ${key}`) ?? 0) + 1)
  }
  return ({ kind, keys }) => keys.reduce((most, key) => Math.max(most, counts.get(`${kind} ${key}`) ?? 0), CROWDED)
}

function choose([first = NO_ANCHOR, ...others]: Anchor[], crowding: (anchor: Anchor) => number): Anchor {
  return others.reduce((best, anchor) => (crowding(anchor) < crowding(best) ? anchor : best), first)
}

/** A row with nothing left to check is just its id. */
function rowCell(id: string, checks: Check[]): unknown {
  if (checks.length === 0) return id
  const cells = dictionary<unknown[]>()
  for (const { kind, cell } of checks) getOrInsertMember(cells, kind, () => []).push(cell)
  return { id, ...cells }
}
