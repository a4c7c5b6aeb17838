import { getOrInsert } from '../../lib/collections.js'
import { forEachInTurns } from '../../lib/turns.js'
import type { Fact } from './merge.js'

export interface FactEntry {
  /** The type is in lower case. */
  type: string
  id: string
  /** Writing an entry that has no fact deletes the stored one. */
  fact?: Fact
}

type FactsByType = Map<string, Map<string, Fact>>

/** The stored facts, in memory. Types are in lower case. */
export class StoredFacts {
  #byType: FactsByType = new Map()

  get isEmpty(): boolean {
    return this.#byType.size === 0
  }

  find(type: string, id: string): Fact | undefined {
    return this.#byType.get(type)?.get(id)
  }

  listIds(type: string): Iterable<string> {
    return this.#byType.get(type)?.keys() ?? []
  }

  listTypes(): Iterable<string> {
    return this.#byType.keys()
  }

  set(entry: FactEntry): void {
    setFact(this.#byType, entry)
  }

  /**
   * Puts many facts into a copy, over several turns of the event loop. The function that it gives swaps the copy in, so a
   * decision sees all of them or none. Nothing else may be set meanwhile.
   */
  async stage(entries: Iterable<FactEntry>): Promise<() => void> {
    const added: FactsByType = new Map()
    const touched = new Map<string, Set<string>>()
    await forEachInTurns(entries, (entry) => {
      getOrInsert(touched, entry.type, () => new Set<string>()).add(entry.id)
      setFact(added, entry)
    })
    for (const [type, facts] of this.#byType) {
      const touchedIds = touched.get(type)
      if (!touchedIds) {
        added.set(type, facts)
        continue
      }
      await forEachInTurns(facts, ([id, fact]) => {
        if (!touchedIds.has(id)) setFact(added, { type, id, fact })
      })
    }
    return () => {
      this.#byType = added
    }
  }
}

function setFact(byType: FactsByType, { type, id, fact }: FactEntry): void {
  const facts = getOrInsert(byType, type, () => new Map<string, Fact>())
  if (fact) facts.set(id, fact)
  else facts.delete(id)
  if (facts.size === 0) byType.delete(type)
}
