import { documentEntrypoints } from '../bundle/bundle.js'
import { Mutex } from '../mutex.js'
import { activeRevisions, contentOf } from '../store/revisions.js'
import type { Store } from '../store/store.js'
import type { Database } from '../store/tables.js'
import { readProgram, readWritten, saveProgram, saveWritten, type Written } from '../store/written.js'
import { assemble } from './assemble.js'
import type { ActiveBundle, Catalog, LoadedBundle, Snapshot } from './catalog.js'
import { JOBS } from './jobs.js'
import { loadBundle } from './load-policy.js'
import type { Workshop } from './prepare.js'

/** What is to be served next. What is left out stays as it is. */
export interface Draft {
  bundles?: ReadonlyMap<string, LoadedBundle>
  written?: Written
}

/** Changes what is served, one change at a time: build it, store it, and only then swap. A failure changes nothing. */
export class Stage {
  readonly #store: Store
  readonly #catalog: Catalog
  readonly #workshop: Workshop
  readonly #turn = new Mutex()
  readonly #guards: ((bundles: ReadonlyMap<string, LoadedBundle>) => void)[] = []

  constructor(store: Store, catalog: Catalog, workshop: Workshop) {
    this.#store = store
    this.#catalog = catalog
    this.#workshop = workshop
  }

  /** Serves what is stored. It needs no compiler, and as nothing is being served yet, no other thread. */
  restore(): Promise<void> {
    return this.#turn.run(async () => {
      const workshop = { ...this.#workshop, jobs: JOBS }
      const bundles = new Map<string, ActiveBundle>()
      for (const revision of await this.#store.read(activeRevisions)) {
        const loaded = await loadBundle({ content: await this.#store.read((db) => contentOf(db, revision)) }, workshop)
        const { policy, content } = loaded
        if (policy && content.wasm)
          workshop.compiler.remember(content.modules, documentEntrypoints(policy.root), content.wasm)
        bundles.set(revision.bundle, { ...loaded, revision })
      }
      const written = await this.#store.read(readWritten)
      const earlier = { ...this.#catalog.current.shared, program: await this.#store.read(readProgram) }
      this.#catalog.swap({ bundles, written, ...(await assemble(bundles, written, earlier, workshop)) })
    })
  }

  /** `check` sees the bundles of each draft, and throws to refuse it. */
  guard(check: (bundles: ReadonlyMap<string, LoadedBundle>) => void): void {
    this.#guards.push(check)
  }

  /** Nothing else changes what is served while `work` runs. `build` and `commit` belong inside it. */
  exclusively<T>(work: (current: Snapshot) => Promise<T>): Promise<T> {
    return this.#turn.run(() => work(this.#catalog.current))
  }

  /** Throws whatever would keep the draft from being served. */
  async build(draft: Draft): Promise<Pick<Snapshot, 'shared' | 'space'>> {
    const { bundles, written, shared } = this.#catalog.current
    for (const check of this.#guards) check(draft.bundles ?? bundles)
    return assemble(draft.bundles ?? bundles, draft.written ?? written, shared, this.#workshop)
  }

  /** `saveBundles` stores the draft's bundles, and gives them back with their revisions. */
  async commit(draft: Draft, saveBundles?: (db: Database) => Promise<Snapshot['bundles']>): Promise<void> {
    const current = this.#catalog.current
    const { written = current.written } = draft
    const built = await this.build(draft)
    const { program } = built.shared
    const bundles = await this.#store.write(async (db) => {
      if (program && program !== current.shared.program) await saveProgram(db, program)
      await saveWritten(db, current.written, written)
      return saveBundles?.(db) ?? current.bundles
    })
    this.#catalog.swap({ bundles, written, ...built })
  }
}
