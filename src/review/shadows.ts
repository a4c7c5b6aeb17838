import { setImmediate as afterAnswers } from 'node:timers/promises'
import { authorize, NO_ONE } from '../decide/authorize.js'
import type { CompiledPolicy } from '../decide/compiled-policy.js'
import type { Facts } from '../decide/facts/facts.js'
import { NotFoundError } from '../lib/errors.js'
import { type RecentDecision, summarize } from '../observe/recent.js'
import type { DecisionEvent } from '../observe/recorder.js'
import { quote } from '../policy/diagnostics.js'
import { type Decision, denial, type Reason } from '../policy/question.js'
import type { Upload } from '../publish/publish.js'

export interface ShadowReport {
  since: string
  compared: number
  /** What the candidate would allow and the active revision denied, and the other way round. */
  gained: number
  lost: number
  /** Not compared, because too many were waiting. */
  skipped: number
  /** The latest disagreements. */
  samples: (RecentDecision & { candidate: Decision })[]
}

interface Shadow {
  upload: Upload
  policy: CompiledPolicy
  report: ShadowReport
}

const MOST = { waiting: 1000, samples: 50, perTurn: 50 }
/** These are settled before any policy is asked. */
const NOT_OF_A_POLICY: Reason[] = ['bad_request', 'forged_header', 'preflight', 'no_keys', 'no_facts']

/** Candidates that are asked what the active revision was, after its answer is sent. They live in this process's memory. */
export class Shadows {
  readonly #facts: Facts
  readonly #shadows = new Map<string, Shadow>()
  #waiting: [Shadow, DecisionEvent][] = []

  constructor(facts: Facts) {
    this.#facts = facts
  }

  all(): [bundle: string, report: ShadowReport][] {
    return [...this.#shadows].map(([bundle, { report }]) => [bundle, report])
  }

  start(upload: Upload, policy: CompiledPolicy): ShadowReport {
    const report = { since: new Date().toISOString(), compared: 0, gained: 0, lost: 0, skipped: 0, samples: [] }
    this.#shadows.set(upload.bundle, { upload, policy, report })
    return report
  }

  get(bundle: string): Shadow {
    const shadow = this.#shadows.get(bundle)
    if (!shadow) throw new NotFoundError(`the bundle ${quote(bundle)} has no shadow`)
    return shadow
  }

  drop(bundle: string): void {
    this.#shadows.delete(this.get(bundle).upload.bundle)
  }

  observe(event: DecisionEvent): void {
    const shadow = this.#shadows.size > 0 && this.#shadows.get(event.active?.revision.bundle ?? '')
    const isComparable =
      event.decision && (event.request ?? event.question?.action) && !NOT_OF_A_POLICY.includes(event.decision.reason)
    if (!shadow || !isComparable || (!event.request && event.question?.route)) return
    if (this.#waiting.length >= MOST.waiting) shadow.report.skipped++
    else if (this.#waiting.push([shadow, event]) === 1) this.#drain()
  }

  async #drain(): Promise<void> {
    while (this.#waiting.length > 0) {
      await afterAnswers()
      const batch = this.#waiting.slice(0, MOST.perTurn)
      await Promise.all(batch.map(([shadow, event]) => this.#compare(shadow, event)))
      this.#waiting = this.#waiting.slice(batch.length)
    }
  }

  async #compare({ policy, report }: Shadow, event: DecisionEvent): Promise<void> {
    const candidate = await this.#ask(policy, event).catch(() => denial('evaluation_error'))
    report.compared++
    if (candidate.allow === event.decision?.allow) return
    report[candidate.allow ? 'gained' : 'lost']++
    report.samples = [{ ...summarize(event), candidate }, ...report.samples.slice(0, MOST.samples - 1)]
  }

  async #ask(policy: CompiledPolicy, { request, subject, question = {}, decision }: DecisionEvent): Promise<Decision> {
    if (!request) return (await this.#facts.answer(policy, question, (full) => policy.decide(full))).decision
    const stranger = decision?.reason === 'bad_token' ? ({ problem: 'bad_token' } as const) : NO_ONE
    return (await authorize(policy, this.#facts, request, subject ? { subject } : stranger)).decision
  }
}
