import { isDeepStrictEqual } from 'node:util'
import type { BuildTools } from '../compile/build-tools.js'
import { listDocumentEntrypoints } from '../compile/bundle/bundle.js'
import type { Program } from '../compile/program.js'
import { readModel } from '../compile/read-model.js'
import { loadBundle } from '../decide/load-policy.js'
import type { ActiveBundle, LoadedBundle, Snapshot } from '../decide/snapshot.js'
import { onceSuccessful } from '../lib/once.js'
import { readApiWrites, readProgram, saveProgram } from '../store/api-writes.js'
import { listActiveRevisions, type Revision, readContent, readSource } from '../store/revisions.js'
import type { Store } from '../store/store.js'
import { assemble } from './assemble.js'

interface Parts {
  store: Store
  /** For work that comes later, such as reading a model. */
  tools: BuildTools
  /** For loading the snapshot now. */
  loadingTools: BuildTools
}

/** Builds the snapshot that the store describes, from its compiled bundles. What `current` has already is used again. */
export async function loadStoredSnapshot(current: Snapshot, parts: Parts): Promise<Snapshot> {
  // These are read in one transaction, so that the program is the one for these revisions.
  const stored = await parts.store.readConsistently(async (db) => ({
    revisions: await listActiveRevisions(db),
    apiWrites: await readApiWrites(db),
    program: await readProgram(db),
  }))

  const bundles = new Map<string, ActiveBundle>()
  for (const revision of stored.revisions) {
    const loaded = current.bundles.get(revision.bundle)
    const isLoaded = loaded?.revision.id === revision.id
    bundles.set(revision.bundle, isLoaded ? loaded : await loadRevision(revision, parts))
  }

  // `assemble` tells by identity what it need not build again.
  const apiWrites = isDeepStrictEqual(stored.apiWrites, current.apiWrites) ? current.apiWrites : stored.apiWrites
  const earlier = { ...current.plainRego, program: stored.program }
  const assembled = await assemble(bundles, apiWrites, earlier, parts.loadingTools)
  const { program } = assembled.plainRego
  if (program && program.key !== stored.program?.key) await replaceProgram(stored.program, program, parts.store)
  return { bundles, apiWrites, ...assembled }
}

/** An older release compiled the same Rego otherwise. Storing the new program spares the next start the compiler. */
async function replaceProgram(outdated: Program | undefined, program: Program, store: Store): Promise<void> {
  try {
    await store.write(async (db) => {
      const isStillStored = (await readProgram(db))?.key === outdated?.key
      if (isStillStored) await saveProgram(db, program)
    })
  } catch {
    // A state that cannot be written can still be served.
  }
}

/** Joins a loaded bundle to its stored revision. */
export function toActiveBundle(
  loaded: LoadedBundle,
  revision: Revision,
  { store, tools }: Pick<Parts, 'store' | 'tools'>,
): ActiveBundle {
  const read = async () => readModel(await store.read((db) => readSource(db, revision)), tools)
  return { ...loaded, revision, readModel: onceSuccessful(read) }
}

async function loadRevision(revision: Revision, parts: Parts): Promise<ActiveBundle> {
  const content = await parts.store.read((db) => readContent(db, revision))
  const loaded = await loadBundle(content, parts.loadingTools)
  // A later upload with the same shapes then needs no compiler.
  if (loaded.policy && content.wasm) {
    parts.tools.compiler.remember(content.modules, listDocumentEntrypoints(loaded.policy.root), content.wasm)
  }
  return toActiveBundle(loaded, revision, parts)
}
