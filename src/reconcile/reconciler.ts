import type { BuildTools } from '../compile/compile-upload.js'
import { extractDocuments, storedDocuments } from '../compile/read-model.js'
import type { SnapshotRef } from '../decide/snapshot.js'
import { describeError, InvalidParameterError } from '../lib/errors.js'
import type { Diagnostic } from '../policy/diagnostics.js'
import type { SourceFile } from '../policy/source/parse.js'
import type { ProjectDirectory } from '../projects/directory.js'
import type { Store } from '../store/store.js'
import { Controller, type ControllerOptions, type DriverStatus } from './controller.js'
import { type Desired, desiredState } from './desired.js'
import type { Driver } from './drivers/driver.js'
import type { Plan, Resource } from './plan.js'
import type { Provision } from './provision.js'

export interface ReconcileSettings {
  bundle: string
  /** Marks what this installation has made, apart from another's. */
  owner: string
  storage_claim: string
  /** The names of what someone else made and Postern may take over. `*` is all that the policy names. */
  adopt: string[]
  interval: number
  apply: boolean
}

export interface Report<T> {
  drivers: Record<string, T>
  left_out: Diagnostic[]
}

interface Parts extends Pick<ControllerOptions, 'log'> {
  catalog: SnapshotRef
  directory: ProjectDirectory
  store: Store
  tools: BuildTools
}

/** Works out what the active document and the projects want, and has a controller for each service. */
export class Reconciler {
  readonly controllers: Controller[]
  readonly #settings: ReconcileSettings
  readonly #parts: Parts
  #provided?: { revision: string; provision: Provision }

  constructor(drivers: Driver[], settings: ReconcileSettings, parts: Parts) {
    this.#settings = settings
    this.#parts = parts
    const options: ControllerOptions = {
      ...settings,
      log: parts.log,
      desired: async () => this.#desiredOf(await this.#activeProvision()),
      adopts: ({ name, spec }: Resource) =>
        spec !== undefined && (settings.adopt.includes('*') || settings.adopt.includes(name[0] ?? '')),
      asOnlyOne: (name, work) => parts.store.asOnlyOne(name, work),
    }
    this.controllers = drivers.map((driver) => new Controller(driver, options))
  }

  status(): Report<DriverStatus> {
    return {
      drivers: Object.fromEntries(this.controllers.map(({ name, status }) => [name, status])),
      left_out: this.#provided?.provision.leftOut ?? [],
    }
  }

  async runNow(): Promise<Report<DriverStatus>> {
    await Promise.all(this.controllers.map((controller) => controller.run(true)))
    return this.status()
  }

  /** What a run would change: for the active document, or for one that is not uploaded yet. */
  async plan(candidate?: SourceFile): Promise<Report<Partial<Plan> & { error?: string }>> {
    const provision = candidate
      ? await this.#buildProvision(await extractDocuments(candidate, this.#parts.tools))
      : await this.#activeProvision()
    const desired = this.#desiredOf(provision)
    if (!desired) throw new InvalidParameterError('there is no policy to reconcile yet')
    const plans = this.controllers.map(async (controller) => [
      controller.name,
      await controller.plan(desired).then(
        ({ changes, notes }) => ({ changes, notes }),
        (error: unknown) => ({ error: describeError(error) }),
      ),
    ])
    return { drivers: Object.fromEntries(await Promise.all(plans)), left_out: provision?.leftOut ?? [] }
  }

  #desiredOf(provision: Provision | undefined): Desired | undefined {
    return (
      provision && desiredState(provision, this.#parts.directory, this.#settings.owner, this.#settings.storage_claim)
    )
  }

  async #activeProvision(): Promise<Provision | undefined> {
    const { catalog, store, tools } = this.#parts
    const revision = catalog.current.bundles.get(this.#settings.bundle)?.revision
    if (!revision) return undefined
    if (this.#provided?.revision === revision.id) return this.#provided.provision
    const provision = await this.#buildProvision(await storedDocuments(revision, store, tools))
    this.#provided = { revision: revision.id, provision }
    return provision
  }

  #buildProvision(documents: SourceFile[]): Promise<Provision> {
    const { jobs, limits } = this.#parts.tools
    return jobs.buildProvision(documents, this.#settings.owner, limits)
  }
}
