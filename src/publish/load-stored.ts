import { isDeepStrictEqual } from 'node:util'
import type { BuildTools } from '../compile/build-tools.js'
import { documentEntrypoints } from '../compile/bundle/bundle.js'
import { readModel } from '../compile/read-model.js'
import { loadBundle } from '../decide/load-policy.js'
import type { ActiveBundle, LoadedBundle, Snapshot } from '../decide/snapshot.js'
import { onceSuccessful } from '../lib/once.js'
import { readApiWrites, readProgram } from '../store/api-writes.js'
import { activeRevisions, type Revision, readContent, readSource } from '../store/revisions.js'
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
export async function loadStoredSnapshot(
  current: Snapshot,
  parts: Parts,
): Promise<{ snapshot: Snapshot; storedProgramKey?: string }> {
  // These are read in one transaction, so that the program is the one for these revisions.
  const stored = await parts.store.snapshot(async (db) => ({
    revisions: await activeRevisions(db),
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
  return { snapshot: { bundles, apiWrites, ...assembled }, storedProgramKey: stored.program?.key }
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
    parts.tools.compiler.remember(content.modules, documentEntrypoints(loaded.policy.root), content.wasm)
  }
  return toActiveBundle(loaded, revision, parts)
}
