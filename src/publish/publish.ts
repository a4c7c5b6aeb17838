import { type BuildTools, type CompiledUpload, prepare } from '../compile/compile-upload.js'
import { loadBundle } from '../decide/load-policy.js'
import type { LoadedBundle, Snapshot } from '../decide/snapshot.js'
import { sha256 } from '../lib/digest.js'
import { describeError, InvalidParameterError, NotFoundError, PosternError } from '../lib/errors.js'
import type { Logger } from '../lib/logger.js'
import { InvalidPolicyError, quote } from '../policy/diagnostics.js'
import { getBlob } from '../store/blobs.js'
import {
  addRevision,
  deactivate,
  findRevision,
  noteSourceVersion,
  type Revision,
  readContent,
} from '../store/revisions.js'
import type { Store } from '../store/store.js'
import type { Activator, Draft } from './activator.js'
import { refuseOwnedWrites } from './data-writer.js'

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

export interface PublisherParts {
  stage: Activator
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

  publish(upload: Upload): Promise<Published> {
    const { bundle, source, origin } = upload
    return this.#attempt(bundle, async (current) => {
      const active = expectedRevision(current, upload)
      if (active?.sha256 !== sha256(source)) {
        return { revision: await this.#activate(current, upload, await this.#prepare(upload)), created: true }
      }
      if (origin) await this.#parts.store.write((db) => noteSourceVersion(db, { bundle, ...origin }))
      return { revision: active, created: false }
    })
  }

  /** Does all that `publish` does short of storing and serving. */
  rehearse(upload: Upload): Promise<LoadedBundle & CompiledUpload> {
    const { stage, tools } = this.#parts
    const rehearsal = stage.exclusively(async (current) => {
      expectedRevision(current, upload)
      const prepared = await this.#prepare(upload)
      const loaded = await loadBundle(prepared, tools)
      await stage.build(draftWith(current, upload.bundle, loaded))
      return { ...prepared, ...loaded }
    })
    return rehearsal.catch((error: unknown) => Promise.reject(inOwnFiles(error, upload.bundle)))
  }

  /** Makes a new revision with an earlier one's content, as it was compiled then. */
  rollBack(id: string, request: Pick<Upload, 'bundle' | 'creator' | 'ifMatch'>): Promise<Revision> {
    return this.#attempt(request.bundle, async (current) => {
      const { store } = this.#parts
      expectedRevision(current, request)
      const earlier = await store.read((db) => findRevision(db, request.bundle, id))
      if (!earlier) throw new NotFoundError(`the bundle ${quote(request.bundle)} has no revision ${quote(id)}`)
      const source = await store.read((db) => getBlob(db, earlier.sha256))
      const content = await store.read((db) => readContent(db, earlier))
      const upload = { ...request, source, policyName: earlier.policy_name }
      return this.#activate(current, upload, { content, warnings: earlier.warnings })
    })
  }

  /** Stops serving a bundle, which frees its roots. Its history stays. */
  deactivate(bundle: string): Promise<void> {
    const { stage, log } = this.#parts
    return stage.exclusively(async (current) => {
      const bundles = new Map(current.bundles)
      if (!bundles.delete(bundle)) throw new NotFoundError(`the bundle ${quote(bundle)} is not active`)
      await stage.commit({ bundles }, (db) => deactivate(db, bundle).then(() => bundles))
      log.info({ bundle }, 'bundle deactivated')
    })
  }

  #attempt<T>(bundle: string, work: (current: Snapshot) => Promise<T>): Promise<T> {
    return this.#parts.stage.exclusively(work).catch((error: unknown) => {
      const isRefusal = error instanceof PosternError && error.status < 500
      this.#parts.metrics.countActivation(isRefusal ? 'rejected' : 'failed')
      this.#parts.log.warn({ bundle, cause: describeError(error) }, 'revision not activated')
      throw inOwnFiles(error, bundle)
    })
  }

  #prepare({ bundle, policyName, source }: Upload): Promise<CompiledUpload> {
    return prepare(bundle, { name: policyName, bytes: source }, this.#parts.tools)
  }

  async #activate(
    current: Snapshot,
    { bundle, source, policyName, creator, origin }: Upload,
    prepared: CompiledUpload,
  ): Promise<Revision> {
    const { stage, tools, metrics, log } = this.#parts
    const loaded = await loadBundle(prepared, tools)
    let revision!: Revision
    await stage.commit(draftWith(current, bundle, loaded), async (db) => {
      if (origin) await noteSourceVersion(db, { bundle, ...origin })
      revision = await addRevision(db, {
        content: prepared.content,
        warnings: prepared.warnings,
        bundle,
        source,
        creator,
        policy_name: policyName,
      })
      return new Map(current.bundles).set(bundle, { ...loaded, revision })
    })
    metrics.countActivation('activated')
    log.info({ bundle, revision: revision.id, creator, warnings: revision.warnings.length }, 'revision activated')
    return revision
  }
}

function draftWith({ bundles, written }: Snapshot, name: string, loaded: LoadedBundle): Draft {
  refuseOwnedWrites(written, loaded.content.manifest.roots)
  return { bundles: new Map<string, LoadedBundle>(bundles).set(name, loaded) }
}

/** The active revision, which must be the one that the caller expects. */
function expectedRevision(
  { bundles }: Snapshot,
  { bundle, ifMatch }: Pick<Upload, 'bundle' | 'ifMatch'>,
): Revision | undefined {
  if (!/^\w[\w./-]{0,127}$/.test(bundle)) {
    throw new InvalidParameterError("a bundle's name holds at most 128 letters, digits, `_`, `-`, `.` and `/`")
  }
  const active = bundles.get(bundle)?.revision
  if (!ifMatch || (active && (ifMatch.includes('*') || ifMatch.includes(active.id)))) return active
  const found = active ? `the active revision is ${active.id}` : 'the bundle has no revision'
  throw new PosternError('precondition_failed', 412, `If-Match does not hold: ${found}`)
}

/** Among all the plain Rego, a bundle's files have its name in front. Its author knows them without. */
function inOwnFiles(error: unknown, bundle: string): unknown {
  if (!(error instanceof InvalidPolicyError)) return error
  const isOwn = (file: string): boolean => file.endsWith('.rego') && file.startsWith(`${bundle}/`)
  return new InvalidPolicyError(
    error.diagnostics.map((one) => (isOwn(one.file) ? { ...one, file: one.file.slice(bundle.length + 1) } : one)),
  )
}
