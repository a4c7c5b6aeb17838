import { type CheckContext, check } from '../decide/check.js'
import type { CompiledPolicy } from '../decide/compiled-policy.js'
import type { Query } from '../decide/query.js'
import { NotFoundError } from '../lib/errors.js'
import { Turns } from '../lib/turns.js'
import type { DecisionEvent, DecisionSink } from '../observe/event.js'
import { type RecentDecision, summarize } from '../observe/recent.js'
import { quote } from '../policy/diagnostics.js'
import type { Decision } from '../policy/question.js'
import type { Upload } from '../publish/publish.js'
import { isFromThePolicy } from './comparable.js'

export interface ShadowReport {
  since: string
  /** This revision was active when the shadow began. */
  base: string
  compared: number
  /** The candidate would allow this many queries that the active revision denied. */
  gained: number
  /** The candidate would deny this many queries that the active revision allowed. */
  lost: number
  /** This many queries were not compared, because too many were waiting. */
  skipped: number
  /** The latest disagreements. */
  samples: (RecentDecision & { candidate: Decision })[]
}

interface Shadow {
  upload: Upload
  policy: CompiledPolicy
  report: ShadowReport
}

interface Comparison {
  report: ShadowReport
  event: DecisionEvent
  /** The event's query, addressed to the shadow. */
  query: Query
}

const MAX_WAITING = 1000
const MAX_SAMPLES = 50
const CONCURRENT_COMPARISONS = 50

/** Candidates that are asked what the active revision was, after its answer is sent. They live in this process's memory. */
export class Shadows implements DecisionSink {
  readonly #context: CheckContext
  readonly #shadows = new Map<string, Shadow>()
  #waiting: Comparison[] = []

  constructor({ facts, ignoredOverrides }: CheckContext) {
    this.#context = { facts, ignoredOverrides }
  }

  all(): [bundle: string, report: ShadowReport][] {
    return [...this.#shadows].map(([bundle, { report }]) => [bundle, report])
  }

  start(upload: Upload, policy: CompiledPolicy, base: string): ShadowReport {
    const report = { since: new Date().toISOString(), base, compared: 0, gained: 0, lost: 0, skipped: 0, samples: [] }
    this.#shadows.set(upload.bundle, { upload, policy, report })
    return report
  }

  get(bundle: string): Shadow {
    const shadow = this.#shadows.get(bundle)
    if (!shadow) throw new NotFoundError(`the bundle ${quote(bundle)} has no shadow`)
    return shadow
  }

  drop(bundle: string): void {
    const { upload } = this.get(bundle)
    this.#shadows.delete(upload.bundle)
  }

  add(event: DecisionEvent): void {
    if (this.#shadows.size === 0 || !event.active) return
    const shadow = this.#shadows.get(event.active.revision.bundle)
    const query = shadow && redirectQuery(event, shadow.policy)
    if (!shadow || !query) return

    const { report } = shadow
    if (this.#waiting.length >= MAX_WAITING) {
      report.skipped++
      return
    }
    const isDraining = this.#waiting.length > 0
    this.#waiting.push({ report, event, query })
    if (!isDraining) this.#drain()
  }

  async #drain(): Promise<void> {
    const turns = new Turns()
    await turns.giveWay()
    while (this.#waiting.length > 0) {
      const batch = this.#waiting.slice(0, CONCURRENT_COMPARISONS)
      const comparing: Promise<void>[] = []
      for (const comparison of batch) {
        comparing.push(this.#compare(comparison))
        if (turns.isOver) await turns.giveWay()
      }
      await Promise.all(comparing)
      this.#waiting = this.#waiting.slice(batch.length)
    }
  }

  async #compare({ report, event, query }: Comparison): Promise<void> {
    const { decision: candidate } = await check(query, this.#context)
    report.compared++
    if (candidate.allow === event.result.decision.allow) return
    if (candidate.allow) report.gained++
    else report.lost++
    report.samples = [{ ...summarize(event), candidate }, ...report.samples.slice(0, MAX_SAMPLES - 1)]
  }
}

/** Gives the query that asks `policy` what the active document was asked, or nothing if there is none. */
function redirectQuery({ query, result }: DecisionEvent, policy: CompiledPolicy): Query | undefined {
  if (!isFromThePolicy(result.decision.reason)) return undefined
  switch (query.kind) {
    case 'request':
      // The token is not verified again, since it may have expired meanwhile.
      return result.caller && { ...query, policy, credentials: result.caller }
    case 'question':
    case 'authorization':
      return { ...query, policy }
    case 'data':
      return result.question && { kind: 'question', policy, question: result.question }
    case 'rego_request':
    case 'refused':
      return undefined
  }
}
