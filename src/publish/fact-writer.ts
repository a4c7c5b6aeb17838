import type { FactEntry, Facts } from '../decide/facts.js'
import { PosternError } from '../errors.js'
import { Mutex } from '../mutex.js'
import { quote } from '../policy/diagnostics.js'
import { allFacts, writeFacts } from '../store/facts.js'
import type { Store } from '../store/store.js'

/** Keeps the stored facts and the ones in memory the same. A fact is durable before any decision sees it. */
export class FactWriter {
  readonly #store: Store
  readonly #facts: Facts
  readonly #turn = new Mutex()

  constructor(store: Store, facts: Facts) {
    this.#store = store
    this.#facts = facts
  }

  async restore(): Promise<void> {
    this.#apply(await this.#store.read(allFacts))
  }

  /** All or nothing. */
  async write(entries: FactEntry[]): Promise<void> {
    const ignored = entries.find(({ type, fact }) => fact && this.#facts.isLookedUp(type))
    if (ignored) {
      const message = `facts of type ${quote(ignored.type)} come from an HTTP lookup, so a stored one would not be read`
      throw new PosternError('resource_conflict', 409, message)
    }
    await this.#turn.run(async () => {
      await this.#store.write((db) => writeFacts(db, entries))
      this.#apply(entries)
    })
  }

  #apply(entries: FactEntry[]): void {
    for (const { type, id, fact } of entries) this.#facts.set(type, id, fact)
  }
}
