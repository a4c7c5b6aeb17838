import type { Compiled } from '../analyze/search/input.js'
import type { BuildTools } from '../compile/build-tools.js'
import { type CompiledUpload, compileUpload } from '../compile/compile-upload.js'
import { deferModel } from '../compile/read-model.js'
import { loadBundle } from '../decide/load-policy.js'
import type { LoadedBundle, Snapshot } from '../decide/snapshot.js'
import { sha256 } from '../lib/digest.js'
import { ConflictError, describeError, InvalidParameterError, NotFoundError, PosternError } from '../lib/errors.js'
import type { Logger } from '../lib/logger.js'
import { formatDiagnostic, quote } from '../policy/diagnostics.js'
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
import {
  type Findings,
  refuseErrors,
  refuseTeamArchive,
  requireActiveBaseline,
  requireExpectedRevision,
  testUpload,
} from './gates.js'
import { toActiveBundle } from './load-stored.js'
import { listProofProblems, type Prover } from './prover.js'

export interface Upload {
  bundle: string
  source: Uint8Array
  /** This is also the file name in diagnostics. */
  policyName: string
  creator: string
  /** One of these revisions must be the active one. `*` stands for any. */
  ifMatch?: string[]
  /** With this, the bundle must have no active revision. */
  mustBeFirst?: boolean
  /** This is true when a team sends it, and not an admin. */
  isFromTeam?: boolean
  /** The path or server that gave the bytes, and its version of them. */
  origin?: { location: string; version: string }
}

type RollbackRequest = Pick<Upload, 'bundle' | 'creator' | 'ifMatch' | 'mustBeFirst' | 'isFromTeam'>

export interface Published {
  revision: Revision
  /** This is false when the bytes were those of the active revision. */
  created: boolean
}

/** An upload that is compiled and tested. */
export interface Candidate extends LoadedBundle, Compiled, Findings {
  upload: Upload
}

/** The steps of one change. All of them run while no other change runs. */
interface Change<T> {
  /** Throws to refuse the change. If it gives a result, there is nothing to do. */
  admit(current: Snapshot): Promise<T | undefined>
  prepare(): Promise<Candidate>
  /** This is called once all that the candidate must keep has been proved. */
  finish(current: Snapshot, candidate: Candidate): Promise<T>
}

/** A change gives up if other changes have made its proofs outdated this often. */
const MAX_PROOF_ROUNDS = 10

export interface PublisherParts {
  activator: Activator
  prover: Prover
  baseline?: string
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

  /** Compiles an upload, tests it, proves it, stores it and swaps it in. If a step fails, the earlier revision goes on serving. */
  publish(upload: Upload): Promise<Published> {
    return this.#attempt<Published>(upload.bundle, {
      admit: async (current) => {
        const active = this.#admit(current, upload)
        return active?.sha256 === sha256(upload.source) ? this.#keep(active, upload) : undefined
      },
      prepare: () => this.#compile(upload),
      finish: async (current, candidate) => ({ revision: await this.#activate(current, candidate), created: true }),
    })
  }

  /** Does all that `publish` does, short of storing and serving. */
  async rehearse(upload: Upload): Promise<Candidate> {
    try {
      return await this.#run<Candidate>({
        admit: async (current) => void this.#admit(current, upload),
        prepare: () => this.#compile(upload),
        finish: async (current, candidate) => {
          await this.#build(current, candidate)
          return candidate
        },
      })
    } catch (error) {
      throw stripBundlePrefix(error, upload.bundle)
    }
  }

  /** Compiles an upload so that it can be asked. It may have failed its tests, and nothing is proved of it. */
  compileOnly(upload: Upload): Promise<Candidate> {
    return this.#parts.activator.exclusively(async (current) => {
      this.#admit(current, upload)
      return this.#compile(upload)
    })
  }

  /** Makes a new revision with an earlier one's content, as it was compiled then. */
  rollBack(id: string, request: RollbackRequest): Promise<Revision> {
    return this.#attempt<Revision>(request.bundle, {
      admit: async (current) => void this.#admit(current, request),
      prepare: () => this.#loadEarlier(id, request),
      finish: (current, candidate) => this.#activate(current, candidate),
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

  /** Runs a change, and counts and logs its failure. */
  async #attempt<T>(bundle: string, change: Change<T>): Promise<T> {
    const { metrics, log } = this.#parts
    try {
      return await this.#run(change)
    } catch (error) {
      const isRefusal = error instanceof PosternError && error.status < 500
      metrics.countActivation(isRefusal ? 'rejected' : 'failed')
      log.warn({ bundle, cause: describeError(error) }, 'revision not activated')
      throw stripBundlePrefix(error, bundle)
    }
  }

  /** Other changes go on during a proof. So what must be proved is worked out again after it, until nothing is left. */
  async #run<T>(change: Change<T>): Promise<T> {
    const { activator, prover } = this.#parts
    const proved = new Set<string>()
    let candidate: Candidate | undefined
    for (let round = 0; round < MAX_PROOF_ROUNDS; round++) {
      const step = await activator.exclusively(async (current) => {
        const result = await change.admit(current)
        if (result !== undefined) return { result }
        candidate ??= await change.prepare()
        const obligations = prover.listObligations(candidate.upload.bundle, candidate, current)
        const due = obligations.filter(({ key }) => !proved.has(key))
        if (due.length > 0) return { due, unproved: candidate }
        refuseErrors(candidate)
        return { result: await change.finish(current, candidate) }
      })
      if (!step.due) return step.result
      const { warnings, proofs } = step.unproved
      const added = await prover.proveAll(step.due)
      candidate = {
        ...step.unproved,
        warnings: [...warnings, ...listProofProblems(added)],
        proofs: [...proofs, ...added],
      }
      refuseErrors(candidate)
      for (const { key } of step.due) proved.add(key)
    }
    throw new ConflictError('other bundles kept changing while the guarantees were being proved; try again')
  }

  #admit(current: Snapshot, request: RollbackRequest): Revision | undefined {
    const active = requireExpectedRevision(current, request)
    if (request.isFromTeam) requireActiveBaseline(current, this.#parts.baseline)
    return active
  }

  async #keep(revision: Revision, { bundle, origin }: Upload): Promise<Published> {
    if (origin) await this.#parts.store.write((db) => saveSourceVersion(db, { bundle, ...origin }))
    return { revision, created: false }
  }

  async #compile(upload: Upload): Promise<Candidate> {
    refuseTeamArchive(upload)
    const source = { name: upload.policyName, bytes: upload.source }
    return this.#load(upload, await compileUpload(upload.bundle, source, this.#parts.tools))
  }

  async #loadEarlier(id: string, request: RollbackRequest): Promise<Candidate> {
    const { store } = this.#parts
    const earlier = await store.read((db) => findRevision(db, request.bundle, id))
    if (!earlier) throw new NotFoundError(`the bundle ${quote(request.bundle)} has no revision ${quote(id)}`)
    const source = await store.read((db) => readSource(db, earlier))
    const upload = { ...request, source: source.bytes, policyName: source.name }
    refuseTeamArchive(upload)
    const content = await store.read((db) => readContent(db, earlier))
    // The guarantees are proved again, and give their warnings again.
    return this.#load(upload, {
      content,
      warnings: earlier.warnings.filter(({ code }) => code !== 'guarantee_unproven'),
    })
  }

  async #load(upload: Upload, compiled: CompiledUpload): Promise<Candidate> {
    const { tools, baseline } = this.#parts
    const loaded = await loadBundle(compiled.content, tools)
    if (upload.bundle === baseline && !loaded.policy) {
      throw new InvalidParameterError(`the bundle ${quote(baseline)} is the baseline, so it must be a policy document`)
    }
    const tested = await testUpload(loaded, compiled)
    const readModel = deferModel({ name: upload.policyName, bytes: upload.source }, compiled, tools)
    return { ...loaded, ...tested, proofs: [], upload, readModel }
  }

  async #activate(current: Snapshot, candidate: Candidate): Promise<Revision> {
    const { content, policy } = candidate
    const draft = await this.#build(current, candidate)
    const revision = await this.#parts.activator.store(draft, (db) => saveRevision(db, candidate))
    this.#swap(current, draft, { content, policy }, revision)
    return revision
  }

  async #build(current: Snapshot, { upload, content, policy }: Candidate): Promise<Draft> {
    await refuseOwnedWrites(current, content.manifest.roots)
    const bundles = new Map<string, LoadedBundle>(current.bundles).set(upload.bundle, { content, policy })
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

async function saveRevision(db: Database, { upload, content, warnings }: Candidate): Promise<Revision> {
  const { bundle, source, policyName, creator, origin } = upload
  if (origin) await saveSourceVersion(db, { bundle, ...origin })
  return addRevision(db, { bundle, source, content, warnings, creator, policy_name: policyName })
}
