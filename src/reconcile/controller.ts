import { backoff, pause } from '../lib/backoff.js'
import { describeError } from '../lib/errors.js'
import type { Logger } from '../lib/logger.js'
import { Mutex } from '../lib/mutex.js'
import type { Desired } from './desired.js'
import type { Driver } from './drivers/driver.js'
import { type Change, formatAddress, type Plan, plan, type Resource } from './plan.js'

export interface DriverStatus extends Plan {
  /** `pending` until the first run, `drifted` when a plan was not applied, and `standby` while another replica reconciles. */
  state: 'pending' | 'in_sync' | 'drifted' | 'failed' | 'standby'
  last_run?: string
  last_success?: string
  error?: string
  /** Counts since the start. */
  applied: number
  failures: number
}

export interface ControllerOptions {
  /** Gives nothing while there is no policy, which is no reason to delete anything. */
  desired(): Promise<Desired | undefined>
  adopts(resource: Resource): boolean
  /** Runs the work, unless another replica is doing the same. */
  asOnlyOne(name: string, work: () => Promise<void>): Promise<boolean>
  /** In seconds. */
  interval: number
  apply: boolean
  log: Logger
}

/** After this many changes in a row have failed, the service is taken to be away. */
const MOST_FAILURES_IN_A_ROW = 10

/** Keeps one service in line with the policy: when it is woken, on a timer, and after a failure with back-off. */
export class Controller {
  readonly name: string
  status: DriverStatus = { state: 'pending', changes: [], notes: [], applied: 0, failures: 0 }
  readonly #driver: Driver
  readonly #options: ControllerOptions
  readonly #turn = new Mutex()
  #wake = new AbortController()

  constructor(driver: Driver, options: ControllerOptions) {
    this.name = driver.name
    this.#driver = driver
    this.#options = options
  }

  /** Asks for a run. It returns at once. */
  wake(): void {
    this.#wake.abort()
  }

  /** Runs until the signal fires. Never rejects. */
  async keepInLine(signal: AbortSignal): Promise<void> {
    const { interval, apply } = this.#options
    signal.addEventListener('abort', () => this.wake())
    for (let failures = 0; !signal.aborted; ) {
      this.#wake = new AbortController()
      const { state } = await this.run(apply, signal)
      failures = state === 'failed' ? failures + 1 : 0
      // The other replica's run may have begun before the change that woke this one.
      await pause(
        failures > 0 ? backoff(failures + 3, interval) : state === 'standby' ? Math.min(5, interval) : interval,
        this.#wake.signal,
      )
    }
  }

  async plan(desired: Desired): Promise<Plan & { update(change: Change): Promise<void> }> {
    const wanted = this.#driver.wanted(desired)
    const observation = await this.#driver.monitor(wanted)
    return { ...plan(wanted, observation, this.#driver.kinds, this.#options.adopts), update: observation.update }
  }

  /** One run. Never rejects. */
  run(apply: boolean, signal?: AbortSignal): Promise<DriverStatus> {
    return this.#turn.run(async () => {
      try {
        const didRun = await this.#options.asOnlyOne(`reconcile ${this.name}`, () => this.#converge(apply, signal))
        if (!didRun) this.status = { ...this.status, state: 'standby' }
      } catch (error) {
        this.status = {
          ...this.status,
          state: 'failed',
          last_run: new Date().toISOString(),
          error: describe(error),
          failures: this.status.failures + 1,
        }
        if (!signal?.aborted) this.#options.log.error({ driver: this.name, cause: describe(error) }, 'not reconciled')
      }
      return this.status
    })
  }

  async #converge(apply: boolean, signal?: AbortSignal): Promise<void> {
    const desired = await this.#options.desired()
    if (!desired) return
    const { changes, notes, update } = await this.plan(desired)
    this.status = { ...this.status, changes, notes }
    const errors: string[] = []
    let inARow = 0
    for (const change of apply ? changes : []) {
      signal?.throwIfAborted()
      // One change that a service refuses does not hold up the others.
      const failure = await update(change).then(() => undefined, describe)
      inARow = failure === undefined ? 0 : inARow + 1
      if (failure === undefined) this.status.applied++
      else errors.push(`${change.action} ${formatAddress(change)}: ${failure}`)
      if (inARow === MOST_FAILURES_IN_A_ROW) break
      if (failure === undefined)
        this.#options.log.info(
          { driver: this.name, action: change.action, resource: formatAddress(change) },
          'reconciled',
        )
    }
    if (errors.length > 0) throw new Error(errors.slice(0, 3).join('; '))
    const now = new Date().toISOString()
    this.status = {
      ...this.status,
      state: apply || changes.length === 0 ? 'in_sync' : 'drifted',
      last_run: now,
      last_success: now,
      error: undefined,
    }
  }
}

/** `fetch` keeps the reason in the cause. */
function describe(error: unknown): string {
  return error instanceof TypeError && error.cause
    ? `${error.message}: ${describeError(error.cause)}`
    : describeError(error)
}
