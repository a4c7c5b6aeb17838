import type { BuildTools } from '../compile/build-tools.js'
import { type CompiledUpload, compileUpload } from '../compile/compile-upload.js'
import { loadBundle } from '../decide/load-policy.js'
import type { LoadedBundle, Snapshot } from '../decide/snapshot.js'
import { sha256 } from '../lib/digest.js'
import { describeError, NotFoundError, PosternError } from '../lib/errors.js'
import type { Logger } from '../lib/logger.js'
import { type Diagnostic, formatDiagnostic, quote } from '../policy/diagnostics.js'
import {
  addRevision,
  deactivate,
  findRevision,
  type Revision,
  readContent,
  readSource,
  saveSourceVersion,
} from '../store/revisions.js'
import type { Store } from '../store/store.js'
import type { Database } from '../store/tables.js'
import type { Activator, Draft } from './activator.js'
import { stripBundlePrefix } from './assemble.js'
import { refuseOwnedWrites } from './data-writer.js'
import { requireExpectedRevision, requirePassingTests } from './gates.js'
import { toActiveBundle } from './load-stored.js'

export interface Upload {
  bundle: string
  source: Uint8Array
  /** This is also the file name in diagnostics. */
  policyName: string
  creator: string
  /** One of these revisions must be the active one. `*` stands for any. */
  ifMatch?: string[]
  /** The path or server that gave the bytes, and its version of them. */
  origin?: { location: string; version: string }
}

export interface Published {
  revision: Revision
  /** This is false when the bytes were those of the active revision. */
  created: boolean
}

export interface PublisherParts {
  activator: Activator
  tools: BuildTools
  store: Store
  metrics: { countActivation(outcome: 'activated' | 'rejected' | 'failed'): void }
  log: Logger
}

/** The publish flow, from uploaded bytes to an active revision. */
export class Publisher {
  readonly #parts: PublisherParts

  constructor(parts: PublisherParts) {
    this.#parts = parts
  }

  /** Compiles an upload, tests it, stores it and swaps it in. If a step fails, the earlier revision goes on serving. */
  publish(upload: Upload): Promise<Published> {
    const { activator, tools } = this.#parts
    return this.#attempt(upload.bundle, async (current) => {
      const active = requireExpectedRevision(current, upload)
      if (active?.sha256 === sha256(upload.source)) return this.#keep(active, upload)

      const compiled = await this.#compile(upload)
      const loaded = await loadBundle(compiled.content, tools)
      const tested = await requirePassingTests(loaded, compiled)
      const draft = await this.#build(current, upload.bundle, loaded)
      const revision = await activator.store(draft, (db) => saveRevision(db, upload, tested))
      this.#swap(current, draft, loaded, revision)
      return { revision, created: true }
    })
  }

  /** Does all that `publish` does, short of storing and serving. */
  async rehearse(upload: Upload): Promise<LoadedBundle & { warnings: Diagnostic[] }> {
    const { activator, tools } = this.#parts
    try {
      return await activator.exclusively(async (current) => {
        requireExpectedRevision(current, upload)
        const compiled = await this.#compile(upload)
        const loaded = await loadBundle(compiled.content, tools)
        const { warnings } = await requirePassingTests(loaded, compiled)
        await this.#build(current, upload.bundle, loaded)
        return { ...loaded, warnings }
      })
    } catch (error) {
      throw stripBundlePrefix(error, upload.bundle)
    }
  }

  /** Makes a new revision with an earlier one's content, as it was compiled then. */
  rollBack(id: string, request: Pick<Upload, 'bundle' | 'creator' | 'ifMatch'>): Promise<Revision> {
    const { activator, tools, store } = this.#parts
    return this.#attempt(request.bundle, async (current) => {
      requireExpectedRevision(current, request)
      const earlier = await store.read((db) => findRevision(db, request.bundle, id))
      if (!earlier) throw new NotFoundError(`the bundle ${quote(request.bundle)} has no revision ${quote(id)}`)
      const source = await store.read((db) => readSource(db, earlier))
      const upload = { ...request, source: source.bytes, policyName: source.name }
      const compiled = { content: await store.read((db) => readContent(db, earlier)), warnings: earlier.warnings }

      const loaded = await loadBundle(compiled.content, tools)
      const draft = await this.#build(current, upload.bundle, loaded)
      const revision = await activator.store(draft, (db) => saveRevision(db, upload, compiled))
      this.#swap(current, draft, loaded, revision)
      return revision
    })
  }

  /** Stops serving a bundle, which frees its roots. Its history stays. */
  deactivate(bundle: string): Promise<void> {
    const { activator, log } = this.#parts
    return activator.exclusively(async (current) => {
      if (!current.bundles.has(bundle)) throw new NotFoundError(`the bundle ${quote(bundle)} is not active`)
      const bundles = new Map(current.bundles)
      bundles.delete(bundle)

      const draft = await activator.build({ bundles })
      await activator.store(draft, (db) => deactivate(db, bundle))
      activator.swap(draft, bundles)
      log.info({ bundle }, 'bundle deactivated')
    })
  }

  /** Runs one change while no other runs, and counts and logs its failure. */
  async #attempt<T>(bundle: string, change: (current: Snapshot) => Promise<T>): Promise<T> {
    const { activator, metrics, log } = this.#parts
    try {
      return await activator.exclusively(change)
    } catch (error) {
      const isRefusal = error instanceof PosternError && error.status < 500
      metrics.countActivation(isRefusal ? 'rejected' : 'failed')
      log.warn({ bundle, cause: describeError(error) }, 'revision not activated')
      throw stripBundlePrefix(error, bundle)
    }
  }

  async #keep(revision: Revision, { bundle, origin }: Upload): Promise<Published> {
    if (origin) await this.#parts.store.write((db) => saveSourceVersion(db, { bundle, ...origin }))
    return { revision, created: false }
  }

  #compile({ bundle, policyName, source }: Upload): Promise<CompiledUpload> {
    return compileUpload(bundle, { name: policyName, bytes: source }, this.#parts.tools)
  }

  async #build(current: Snapshot, name: string, loaded: LoadedBundle): Promise<Draft> {
    await refuseOwnedWrites(current.apiWrites, loaded.content.manifest.roots)
    const bundles = new Map<string, LoadedBundle>(current.bundles).set(name, loaded)
    return this.#parts.activator.build({ bundles })
  }

  #swap(current: Snapshot, draft: Draft, loaded: LoadedBundle, revision: Revision): void {
    const { activator, metrics, log } = this.#parts
    const { id, bundle, creator, warnings } = revision
    const bundles = new Map(current.bundles).set(bundle, toActiveBundle(loaded, revision, this.#parts))
    activator.swap(draft, bundles)
    metrics.countActivation('activated')
    log.info({ bundle, revision: id, creator, warnings: warnings.length }, 'revision activated')
    for (const warning of warnings) log.warn({ bundle }, formatDiagnostic(warning))
  }
}

async function saveRevision(db: Database, upload: Upload, { content, warnings }: CompiledUpload): Promise<Revision> {
  const { bundle, source, policyName, creator, origin } = upload
  if (origin) await saveSourceVersion(db, { bundle, ...origin })
  return addRevision(db, { bundle, source, content, warnings, creator, policy_name: policyName })
}
