import type { BuildTools } from '../../compile/build-tools.js'
import { compileUpload } from '../../compile/compile-upload.js'
import { findDocuments } from '../../compile/read-model.js'
import { loadBundle } from '../../decide/load-policy.js'
import type { ActiveBundle } from '../../decide/snapshot.js'
import { backoff, pause } from '../../lib/backoff.js'
import { ConflictError, describeError } from '../../lib/errors.js'
import { readJsonAnswer } from '../../lib/http-client/call.js'
import type { Service } from '../../lib/http-client/service.js'
import { MIB } from '../../lib/limits.js'
import type { Logger } from '../../lib/logger.js'
import { onceSuccessful } from '../../lib/once.js'
import type { PackedModel } from '../../policy/packed-model.js'
import type { SourceFile } from '../../policy/source/parse.js'
import type { Journal } from '../../store/journal.js'
import type { Changes } from '../../store/records.js'
import type { Revision } from '../../store/revisions.js'
import type { Activator } from '../activator.js'

/** What `GET /v1/changes` gives: the records after a position, and every active revision. */
export interface Feed extends Changes {
  revisions: Revision[]
}

interface Parts {
  journal: Journal
  activator: Activator
  tools: BuildTools
  log: Logger
}

const WAIT_SECONDS = 30

/** Mirrors another Postern: its bundles by the bundle protocol, and its facts, projects and revocations beside them. */
export class Follower {
  /** In milliseconds since the epoch. */
  syncedAt = Date.now()
  readonly #leader: Service
  readonly #parts: Parts
  #position?: number

  constructor(leader: Service, parts: Parts) {
    this.#leader = leader
    this.#parts = parts
  }

  /** Runs until the signal fires. Never rejects. */
  async run(signal: AbortSignal): Promise<void> {
    for (let failures = 0; !signal.aborted; await pause(failures > 0 ? backoff(failures, 10) : 0.02, signal)) {
      try {
        await this.#follow(signal)
        failures = 0
        this.syncedAt = Date.now()
      } catch (error) {
        failures++
        if (!signal.aborted)
          this.#parts.log.error(
            { cause: describeError(error) },
            'not in step with the leader; what is loaded keeps serving',
          )
      }
    }
  }

  async #follow(signal: AbortSignal): Promise<void> {
    const path = `v1/changes${this.#position === undefined ? '' : `?after=${this.#position}`}`
    const options = {
      headers: { prefer: `wait=${WAIT_SECONDS}` },
      timeout: WAIT_SECONDS * 2,
      maxBytes: 500 * MIB,
      signal,
    }
    const { position, records, revisions } = readJsonAnswer(
      await this.#leader.call(path, options),
      this.#leader.resolveUrl(path),
    ) as Feed
    // Records first: nothing is served until the revocations are known.
    await this.#parts.journal.write(() => records)
    await this.#mirror(revisions, signal)
    this.#position = position
  }

  /** They are kept in memory alone, under the leader's ids. */
  #mirror(revisions: Revision[], signal: AbortSignal): Promise<void> {
    const { activator, log } = this.#parts
    return activator.exclusively(async (current) => {
      const bundles = new Map<string, ActiveBundle>()
      for (const revision of revisions) {
        const known = current.bundles.get(revision.bundle)
        bundles.set(
          revision.bundle,
          known?.revision.id === revision.id ? known : await this.#download(revision, signal),
        )
      }
      if (
        bundles.size === current.bundles.size &&
        [...bundles].every(([name, active]) => current.bundles.get(name) === active)
      )
        return
      const draft = await activator.build({ bundles })
      await activator.store(draft)
      activator.swap(draft, bundles)
      log.info({ revisions: revisions.map(({ id }) => id) }, 'revisions followed')
    })
  }

  async #download(revision: Revision, signal: AbortSignal): Promise<ActiveBundle> {
    const { tools } = this.#parts
    const { bundle } = revision
    const answer = await this.#leader.call(`v1/bundles/${encodeURIComponent(bundle)}`, {
      maxBytes: tools.limits.maxBundleBytes,
      timeout: 60,
      signal,
    })
    if (answer.status !== 200) throw new Error(`the download of ${bundle} answered ${answer.status}`)
    // A newer one may have come since the list was sent. The next list has the rest of what there is to say about it.
    const id = answer.headers.etag?.replace(/^W\/|"/g, '') ?? revision.id
    const source = { name: bundle, bytes: answer.body }
    const { content } = await compileUpload(bundle, source, tools)
    const loaded = await loadBundle(content, tools)
    return { ...loaded, revision: { ...revision, id }, readModel: onceSuccessful(() => this.#readModel(source)) }
  }

  /** A bundle carries the documents that it was built from, unless an older leader sent it. */
  async #readModel(source: SourceFile): Promise<PackedModel> {
    const { tools } = this.#parts
    const documents = await findDocuments(source, tools)
    if (!documents) throw new ConflictError('this follower was not sent the document; ask the leader')
    return tools.jobs.readModel(documents, tools.limits)
  }
}
