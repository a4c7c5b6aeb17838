import { toLoggedPath } from '../decide/routing/target.js'
import type { ActiveBundle } from '../decide/snapshot.js'
import { getOrInsert } from '../lib/collections.js'
import { getMember, isObject, parseJson, toText } from '../lib/json.js'
import { TextRing } from '../lib/text-ring.js'
import type { AnyQuestion, Decision } from '../policy/question.js'
import { type DecisionEvent, type DecisionSink, findRequest } from './event.js'
import { Timeline } from './timeline.js'

/** A decision in a few words. It holds no query, header or claim. */
export type RecentDecision = Summary<Date>

interface Summary<Time> extends Decision {
  id: string
  time: Time
  bundle?: string
  revision?: string
  subject?: string
  request?: string
  action?: string
  resource?: string
}

export interface KeptDecision {
  summary: RecentDecision
  routeId?: string
  detail?: string
  /** For a denial, this is what the policy read of the question. */
  question?: AnyQuestion
}

type Entry = [summary: Summary<number>, routeId?: string | null, detail?: string | null]

const MAX_TEXT_LENGTH = 256
const QUESTION_SLOT_BYTES = 1024
const MAX_QUESTION_LENGTH = 8192

export function summarize(event: DecisionEvent): RecentDecision {
  return summarizeAt(event, new Date())
}

function summarizeAt<Time>(event: DecisionEvent, time: Time): Summary<Time> {
  const { id, active } = event
  const { decision, subject, question } = event.result
  const request = findRequest(event)
  return {
    id,
    time,
    bundle: active?.revision.bundle,
    revision: active?.revision.id,
    subject: toShortText(subject?.id ?? getMember(question?.subject, 'id')),
    request: request && toShortText(`${request.method} ${toLoggedPath(request.uri)}`),
    action: toShortText(question?.action),
    resource: toShortText(getMember(question?.resource, 'id') ?? question?.resource),
    allow: decision.allow,
    reason: decision.reason,
    granted_by: decision.granted_by,
    denied_by: decision.denied_by,
  }
}

function toShortText(value: unknown): string | undefined {
  const text = toText(value)
  if (text === undefined || text.length <= MAX_TEXT_LENGTH) return text
  // The start is copied, since a slice would keep the whole of a long text in memory.
  return Buffer.from(text.slice(0, MAX_TEXT_LENGTH)).toString()
}

/** Keeps the latest decisions in a ring buffer, and counts how often each grant of each active revision has allowed. */
export class RecentDecisions implements DecisionSink {
  readonly timeline = new Timeline()
  readonly #ring?: TextRing
  /** Each text is the id of a denial, and then its question. */
  readonly #deniedQuestions?: TextRing
  readonly #grants = new WeakMap<ActiveBundle, Map<string, number>>()

  constructor(size: number) {
    if (size === 0) return
    this.#ring = new TextRing(size)
    this.#deniedQuestions = new TextRing(size, QUESTION_SLOT_BYTES)
  }

  add(event: DecisionEvent): void {
    const { id, active, result } = event
    const { decision, route, detail } = result
    if (result.isPlainValue) return
    // A number is far quicker to write than a date.
    const now = Date.now()
    if (active) this.timeline.count(active.revision.bundle, decision.allow, now)
    if (active && decision.allow) {
      const counts = this.getGrantCounts(active)
      for (const grant of decision.granted_by) counts.set(grant, (counts.get(grant) ?? 0) + 1)
    }
    if (!this.#ring) return
    const entry: Entry = [summarizeAt(event, now), route?.id, toShortText(detail)]
    this.#ring.add(JSON.stringify(entry))
    const question = decision.allow ? undefined : writeKeptQuestion(event)
    if (question !== undefined) this.#deniedQuestions?.add(id + question)
  }

  /** Lists the decisions, newest first. */
  list(): RecentDecision[] {
    return (this.#ring?.list() ?? []).map((json) => parseEntry(json).summary)
  }

  /** Finds a decision, with all that is kept to explain it. */
  find(id: string): KeptDecision | undefined {
    const json = this.#ring?.list().find((text) => text.startsWith(`[{"id":${JSON.stringify(id)},`))
    if (json === undefined) return undefined
    const question = this.#deniedQuestions?.list().find((text) => text.startsWith(id))
    return {
      ...parseEntry(json),
      question: question ? (parseJson(question.slice(id.length)) as AnyQuestion) : undefined,
    }
  }

  getGrantCounts(active: ActiveBundle): Map<string, number> {
    return getOrInsert(this.#grants, active, () => new Map<string, number>())
  }
}

function parseEntry(json: string): KeptDecision {
  const [summary, routeId, detail]: Entry = JSON.parse(json)
  return {
    summary: { ...summary, time: new Date(summary.time) },
    routeId: routeId ?? undefined,
    detail: detail ?? undefined,
  }
}

/** Headers and the query may hold credentials, so they are left out. So is all of a question that is long, or that failed. */
function writeKeptQuestion({ active, result: { question, error } }: DecisionEvent): string | undefined {
  if (!active?.policy || !isObject(question) || error !== undefined) return undefined
  const { request }: AnyQuestion = question
  const emptied = request ? { ...request, headers: request.headers && {}, query: request.query && {} } : undefined
  const json = active.policy.writeQuestion({ ...question, request: isObject(request) ? emptied : undefined })
  return json !== undefined && json.length <= MAX_QUESTION_LENGTH ? json : undefined
}
