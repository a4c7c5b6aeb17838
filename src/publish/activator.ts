import { randomUUID } from 'node:crypto'
import { isDeepStrictEqual } from 'node:util'
import { documentEntrypoints } from '../compile/bundle/bundle.js'
import type { BuildTools } from '../compile/compile-upload.js'
import { loadBundle } from '../decide/load-policy.js'
import type { ActiveBundle, LoadedBundle, Snapshot, SnapshotRef } from '../decide/snapshot.js'
import { ConflictError } from '../lib/errors.js'
import { Mutex } from '../lib/mutex.js'
import { JOBS } from '../sidecar/worker/jobs.js'
import { type ApiWrites, readApiWrites, readProgram, saveApiWrites, saveProgram } from '../store/api-writes.js'
import type { Journal } from '../store/journal.js'
import { activeRevisions, type Revision, readContent } from '../store/revisions.js'
import type { Store } from '../store/store.js'
import type { Database } from '../store/tables.js'
import { assemble } from './assemble.js'

/** What is to be served next. What is left out stays as it is. */
export interface Draft {
  bundles?: ReadonlyMap<string, LoadedBundle>
  written?: ApiWrites
}

/** Another replica changed what is served while a draft was being built on the old state. */
class Overtaken extends ConflictError {}

/** The record whose value changes with each change of what is served. */
const SERVED = 'served'
const MOST_ATTEMPTS = 50

/** Changes what is served, one change at a time: build it, store it, and only then swap. A failure changes nothing. */
export class Activator {
  readonly #store: Store
  readonly #journal: Journal
  readonly #catalog: SnapshotRef
  readonly #tools: BuildTools
  readonly #turn = new Mutex()
  readonly #guards: ((bundles: ReadonlyMap<string, LoadedBundle>) => void)[] = []
  /** The value of that record: as it is stored, and as it was for what is being served. */
  readonly #version: { stored: unknown; served?: unknown } = { stored: 'none' }

  constructor(store: Store, journal: Journal, catalog: SnapshotRef, tools: BuildTools) {
    this.#store = store
    this.#journal = journal
    this.#catalog = catalog
    this.#tools = tools
    journal.handle(SERVED, (_, version) => {
      this.#version.stored = version
    })
  }

  /** Whether the journal knows of a change that is not being served yet. */
  get isBehind(): boolean {
    return this.#version.stored !== this.#version.served
  }

  /** Serves what the journal says is stored, if that is not being served yet. It needs no compiler. */
  sync(): Promise<void> {
    return this.#turn.run(() => this.#sync())
  }

  /** `check` sees the bundles of each draft, and throws to refuse it. */
  guard(check: (bundles: ReadonlyMap<string, LoadedBundle>) => void): void {
    this.#guards.push(check)
  }

  /** `build` and `commit` belong inside `work`. It runs again, on the new state, if another replica commits first. */
  exclusively<T>(work: (current: Snapshot) => Promise<T>): Promise<T> {
    return this.#turn.run(async () => {
      for (let attempt = 1; ; attempt++) {
        await this.#journal.catchUp()
        await this.#sync()
        try {
          return await work(this.#catalog.current)
        } catch (error) {
          if (!(error instanceof Overtaken) || attempt === MOST_ATTEMPTS) throw error
        }
      }
    })
  }

  /** Throws whatever would keep the draft from being served. */
  async build(draft: Draft): Promise<Pick<Snapshot, 'shared' | 'space'>> {
    const { bundles, written, shared } = this.#catalog.current
    this.#check(draft)
    return assemble(draft.bundles ?? bundles, draft.written ?? written, shared, this.#tools)
  }

  /** `saveBundles` stores the draft's bundles, and gives them back with their revisions. */
  async commit(draft: Draft, saveBundles?: (db: Database) => Promise<Snapshot['bundles']>): Promise<void> {
    const current = this.#catalog.current
    const { written = current.written } = draft
    const built = await this.build(draft)
    const [{ program }, version] = [built.shared, randomUUID()]
    let { bundles } = current
    await this.#journal.write(async (db) => {
      if (this.isBehind) throw new Overtaken('other replicas kept changing the policy; try again')
      this.#check(draft)
      if (program && program !== current.shared.program) await saveProgram(db, program)
      await saveApiWrites(db, current.written, written)
      bundles = (await saveBundles?.(db)) ?? bundles
      return [{ kind: SERVED, key: [], value: version }]
    })
    this.#version.served = version
    this.#catalog.swap({ bundles, written, ...built })
  }

  #check({ bundles }: Draft): void {
    if (bundles) for (const check of this.#guards) check(bundles)
  }

  async #sync(): Promise<void> {
    const { stored: version, served } = this.#version
    if (version === served) return
    const current = this.#catalog.current
    // At the start no decision is waiting, and another thread would only take longer.
    const tools = served === undefined ? { ...this.#tools, jobs: JOBS } : this.#tools
    // In one transaction, so that the program is the one for these revisions.
    const stored = await this.#store.snapshot(async (db) => ({
      revisions: await activeRevisions(db),
      written: await readApiWrites(db),
      program: await readProgram(db),
    }))
    const bundles = new Map<string, ActiveBundle>()
    for (const revision of stored.revisions) {
      const known = current.bundles.get(revision.bundle)
      bundles.set(revision.bundle, known?.revision.id === revision.id ? known : await this.#load(revision, tools))
    }
    const written = isDeepStrictEqual(stored.written, current.written) ? current.written : stored.written
    const built = await assemble(bundles, written, { ...current.shared, program: stored.program }, tools)
    this.#version.served = version
    this.#catalog.swap({ bundles, written, ...built })
  }

  async #load(revision: Revision, tools: BuildTools): Promise<ActiveBundle> {
    const { content, policy } = await loadBundle(
      { content: await this.#store.read((db) => readContent(db, revision)) },
      tools,
    )
    if (policy && content.wasm) tools.compiler.remember(content.modules, documentEntrypoints(policy.root), content.wasm)
    return { content, policy, revision }
  }
}
