import { documentEntrypoints } from '../bundle/bundle.js'
import { sha256 } from '../digest.js'
import type { EvaluatorOptions } from '../engine/evaluator.js'
import { InvalidParameterError, messageOf, NotFoundError, PosternError } from '../errors.js'
import { Mutex } from '../mutex.js'
import type { Logger } from '../observe/logger.js'
import type { Metrics } from '../observe/metrics.js'
import { type Diagnostic, quote } from '../policy/diagnostics.js'
import { getBlob } from '../store/blobs.js'
import {
  activeRevisions,
  addRevision,
  contentOf,
  findRevision,
  noteSourceVersion,
  type Revision,
} from '../store/revisions.js'
import type { Store } from '../store/store.js'
import type { ActiveBundle, Catalog } from './catalog.js'
import { loadPolicy } from './load-policy.js'
import { type Prepared, prepare, type Workshop } from './prepare.js'

export interface Upload {
  bundle: string
  source: Uint8Array
  /** Also the file name in diagnostics. */
  policyName: string
  creator: string
  /** The revisions, one of which must be the active one. `*` is any. */
  ifMatch?: string[]
  /** The path or server that gave the bytes, and its version of them. */
  origin?: { location: string; version: string }
}

export interface Published {
  revision: Revision
  /** False when the bytes were those of the active revision. */
  created: boolean
}

export interface PublisherParts extends Workshop {
  store: Store
  catalog: Catalog
  engine: EvaluatorOptions
  metrics: Metrics
  log: Logger
}

const BUNDLE_NAME = /^\w[\w.-]{0,127}$/

/** The publish flow: prepare, load, store, and only then swap. A failure at any step changes nothing. */
export class Publisher {
  readonly #parts: PublisherParts
  readonly #turn = new Mutex()

  constructor(parts: PublisherParts) {
    this.#parts = parts
  }

  /** Serves the stored active revisions. It needs no compiler. */
  restore(): Promise<void> {
    return this.#turn.run(async () => {
      const { store, catalog, compiler, engine } = this.#parts
      const bundles = new Map<string, ActiveBundle>()
      for (const revision of await store.read(activeRevisions)) {
        const content = await store.read((db) => contentOf(db, revision))
        if (content.wasm)
          compiler.remember(content.modules, documentEntrypoints(content.manifest.roots[0] ?? ''), content.wasm)
        bundles.set(revision.bundle, { revision, content, policy: await loadPolicy(content, engine) })
      }
      catalog.swap({ bundles })
    })
  }

  publish(upload: Upload): Promise<Published> {
    return this.#attempt(upload.bundle, async () => {
      const { bundle, source, policyName, origin } = upload
      const active = this.#expect(upload)
      if (active?.sha256 !== sha256(source)) {
        const prepared = await prepare(bundle, { name: policyName, bytes: source }, this.#parts)
        return { revision: await this.#activate(upload, prepared), created: true }
      }
      if (origin) await this.#parts.store.write((db) => noteSourceVersion(db, { bundle, ...origin }))
      return { revision: active, created: false }
    })
  }

  /** Does all that `publish` does short of storing and serving, and gives the warnings. */
  rehearse(upload: Upload): Promise<Diagnostic[]> {
    return this.#turn.run(async () => {
      this.#expect(upload)
      const prepared = await prepare(upload.bundle, { name: upload.policyName, bytes: upload.source }, this.#parts)
      await this.#load(upload.bundle, prepared)
      return prepared.warnings
    })
  }

  /** Makes a new revision with an earlier one's content, as it was compiled then. */
  rollBack(id: string, request: Pick<Upload, 'bundle' | 'creator' | 'ifMatch'>): Promise<Revision> {
    return this.#attempt(request.bundle, async () => {
      const { store } = this.#parts
      this.#expect(request)
      const earlier = await store.read((db) => findRevision(db, request.bundle, id))
      if (!earlier) throw new NotFoundError(`the bundle ${quote(request.bundle)} has no revision ${quote(id)}`)
      const source = await store.read((db) => getBlob(db, earlier.sha256))
      const content = await store.read((db) => contentOf(db, earlier))
      return this.#activate(
        { ...request, source, policyName: earlier.policy_name },
        { content, warnings: earlier.warnings },
      )
    })
  }

  #attempt<T>(bundle: string, work: () => Promise<T>): Promise<T> {
    return this.#turn.run(work).catch((error: unknown) => {
      const isRefusal = error instanceof PosternError && error.status < 500
      this.#parts.metrics.countActivation(isRefusal ? 'rejected' : 'failed')
      this.#parts.log.warn({ bundle, cause: messageOf(error) }, 'revision not activated')
      throw error
    })
  }

  /** The active revision, which must be the one that the caller expects. */
  #expect({ bundle, ifMatch }: Pick<Upload, 'bundle' | 'ifMatch'>): Revision | undefined {
    if (!BUNDLE_NAME.test(bundle)) {
      throw new InvalidParameterError(`a bundle's name holds at most 128 letters, digits, \`_\`, \`-\` and \`.\``)
    }
    const active = this.#parts.catalog.current.bundles.get(bundle)?.revision
    if (!ifMatch || (active && (ifMatch.includes('*') || ifMatch.includes(active.id)))) return active
    const found = active ? `the active revision is ${active.id}` : 'the bundle has no revision'
    throw new PosternError('precondition_failed', 412, `If-Match does not hold: ${found}`)
  }

  async #load(bundle: string, { content }: Prepared): Promise<Omit<ActiveBundle, 'revision'>> {
    const { catalog, engine, jobs } = this.#parts
    for (const [name, other] of catalog.current.bundles) {
      if (name === bundle || other.content.manifest.roots[0] !== content.manifest.roots[0]) continue
      throw new InvalidParameterError(`its root overlaps with that of the bundle ${quote(name)}`)
    }
    return { content, policy: await loadPolicy(content, { ...engine, makeImage: jobs.makeImage }) }
  }

  async #activate({ bundle, source, policyName, creator, origin }: Upload, prepared: Prepared): Promise<Revision> {
    const { store, catalog, metrics, log } = this.#parts
    const loaded = await this.#load(bundle, prepared)
    const revision = await store.write(async (db) => {
      if (origin) await noteSourceVersion(db, { bundle, ...origin })
      return addRevision(db, { ...prepared, bundle, source, creator, policy_name: policyName })
    })
    catalog.swap({ bundles: new Map(catalog.current.bundles).set(bundle, { ...loaded, revision }) })
    metrics.countActivation('activated')
    log.info({ bundle, revision: revision.id, creator, warnings: revision.warnings.length }, 'revision activated')
    return revision
  }
}
