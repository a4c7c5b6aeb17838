import type { SnapshotRef } from '../decide/snapshot.js'
import { describeError, InvalidParameterError } from '../lib/errors.js'
import type { Diagnostic } from '../policy/diagnostics.js'
import type { PackedModel } from '../policy/packed-model.js'
import type { ProjectDirectory } from '../projects/directory.js'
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

export interface ReconcilerParts extends Pick<ControllerOptions, 'log' | 'asOnlyOne'> {
  snapshotRef: SnapshotRef
  directory: ProjectDirectory
  /** Runs `buildProvision` where it keeps no decision waiting. */
  buildProvision(model: PackedModel, owner: string): Promise<Provision>
}

/** Works out what the active document and the projects want, and has a controller for each service. */
export class Reconciler {
  readonly controllers: Controller[]
  readonly #settings: ReconcileSettings
  readonly #parts: ReconcilerParts
  #provided?: { revision: string; provision: Provision }

  constructor(drivers: Driver[], settings: ReconcileSettings, parts: ReconcilerParts) {
    this.#settings = settings
    this.#parts = parts
    const options: ControllerOptions = {
      ...settings,
      log: parts.log,
      desired: async () => this.#desiredOf(await this.#activeProvision()),
      adopts: ({ name, spec }: Resource) =>
        spec !== undefined && (settings.adopt.includes('*') || settings.adopt.includes(name[0] ?? '')),
      asOnlyOne: parts.asOnlyOne,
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
  async plan(candidate?: PackedModel): Promise<Report<Partial<Plan> & { error?: string }>> {
    const provision = candidate
      ? await this.#parts.buildProvision(candidate, this.#settings.owner)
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
    const active = this.#parts.snapshotRef.current.bundles.get(this.#settings.bundle)
    if (!active) return undefined
    if (this.#provided?.revision === active.revision.id) return this.#provided.provision
    const provision = await this.#parts.buildProvision(await active.readModel(), this.#settings.owner)
    this.#provided = { revision: active.revision.id, provision }
    return provision
  }
}
