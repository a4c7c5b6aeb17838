import { describePlace, type Problems, quote } from '../diagnostics.js'
import type { Action } from '../model.js'
import { actionKey } from '../names.js'
import { names } from '../scalars.js'
import type { Node } from '../source/tree.js'
import { type Edge, reportCycles } from './cycles.js'
import { readValue } from './fields.js'

interface Alias {
  name: Node
  members: Node[]
}

/** The `actions` section, which turns the names that a document uses into plain actions. */
export class Aliases {
  /** Where each plain action is first written, by its key. */
  readonly plainActions = new Map<string, Node>()
  readonly #declared = new Map<string, Alias>()
  readonly #used = new Set<string>()
  readonly #expanded = new Map<string, Action[]>()
  readonly #problems: Problems

  constructor(sections: Node[], problems: Problems) {
    this.#problems = problems
    for (const map of sections.flatMap((section) => section.items())) {
      if (!map.entries) {
        problems.error(
          map.at,
          'wrong_type',
          '`actions` holds maps from an alias to its actions',
          'write `read: [a, b]`',
        )
      }
      for (const [name, { key, value }] of map.entries ?? []) this.#declare(name, key, value)
    }
    this.#reportCycles()
  }

  /** The plain actions that these names stand for, each once. */
  expand(written: Node[]): Action[] {
    const [only] = written
    if (written.length > 1 || only?.text === undefined) return this.#walk(written)
    const actions = this.#expanded.get(only.text) ?? this.#walk(written)
    this.#expanded.set(only.text, actions)
    return actions
  }

  /** The names of the aliases that nothing expanded so far has led to. */
  unused(): Node[] {
    return [...this.#declared].filter(([key]) => !this.#used.has(key)).map(([, { name }]) => name)
  }

  #declare(text: string, name: Node, value: Node): void {
    const earlier = this.#declared.get(actionKey(text))?.name
    if (earlier) {
      const message = `the alias ${quote(text)} is already declared at ${describePlace(earlier.at, name.at)}`
      this.#problems.error(name.at, 'repeated_alias', message, 'names ignore letter case, and `-` equals `_`')
    } else if (text === '' || text.includes('*')) {
      this.#problems.error(name.at, 'bad_value', 'the name of an alias cannot be empty or hold `*`')
    } else {
      const valid = readValue(names, value, `the alias ${quote(text)}`, this.#problems)
      this.#declared.set(actionKey(text), { name, members: valid ? value.items() : [] })
    }
  }

  #walk(written: Node[]): Action[] {
    const actions = new Map<string, Action>()
    const entered = new Set<string>()
    const pending = written.map((node) => ({ node, within: '' })).reverse()
    for (let next = pending.pop(); next; next = pending.pop()) {
      const { node, within } = next
      if (!node.text) continue
      const key = actionKey(node.text)
      const alias = key === within ? undefined : this.#declared.get(key)
      if (!alias) {
        if (!actions.has(key)) actions.set(key, { key, spelled: node.text })
        if (!this.plainActions.has(key)) this.plainActions.set(key, node)
      } else if (!entered.has(key)) {
        entered.add(key)
        this.#used.add(key)
        for (const member of alias.members.toReversed()) pending.push({ node: member, within: key })
      }
    }
    return [...actions.values()]
  }

  #reportCycles(): void {
    const edges = new Map<string, Edge[]>()
    for (const [from, { members }] of this.#declared) {
      const links = members.map((node) => ({ to: actionKey(node.text ?? ''), node }))
      edges.set(
        from,
        links.filter(({ to }) => to !== from),
      )
    }
    reportCycles(edges, 'alias_cycle', 'aliases refer to each other', this.#problems)
  }
}
