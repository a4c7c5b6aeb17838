import { toLoggedPath } from '../decide/routing/target.js'
import { getOrInsert } from '../lib/collections.js'
import { type Logger, Throttle } from '../lib/logger.js'
import { type AnyQuestion, getResource, type Reason } from '../policy/question.js'
import { type DecisionEvent, type DecisionSink, findRequest } from './event.js'

const LINES_PER_SECOND = 20
const MAX_PATH_LENGTH = 1024
const RESOURCE_FACTS = ['owner', 'attributes', 'memberships']

/** With these reasons, the fault is Postern's or a dependency's, and not the caller's. */
const FAILURES: Reason[] = ['evaluation_error', 'no_keys', 'no_facts', 'stale_state']

/** Logs why a request was refused, which its sender is not told, and why any check failed. */
export class RefusalLog implements DecisionSink {
  readonly #log: Logger
  /** Each reason has its own throttle, so that a flood of one kind does not hide the others. */
  readonly #throttles = new Map<Reason, Throttle>()

  constructor(log: Logger) {
    this.#log = log
  }

  add(event: DecisionEvent): void {
    const { decision, detail, subject, question, route, caller } = event.result
    if (decision.allow) return
    const request = findRequest(event)
    if (!request && !detail) return

    const { reason } = decision
    const level = FAILURES.includes(reason) ? 'error' : 'info'
    if (!this.#log.isLevelEnabled(level)) return
    const throttle = getOrInsert(this.#throttles, reason, () => new Throttle(LINES_PER_SECOND))
    const skipped = this.#log.isLevelEnabled('debug') ? 0 : throttle.pass()
    if (skipped === undefined) return

    const fields = {
      decision_id: event.id,
      reason,
      detail,
      bundle: event.active?.revision.bundle,
      revision: event.active?.revision.id,
      method: request?.method,
      host: request?.host,
      path: request && toLoggedPath(request.uri).slice(0, MAX_PATH_LENGTH),
      subject: subject?.id,
      no_roles_in: caller?.subject?.roles?.length === 0 ? caller.origin?.rolesClaim : undefined,
      route: route?.id,
      action: question?.action,
      denied_by: decision.denied_by,
      no_facts_of: question && level === 'info' ? findUndescribedType(question, event) : undefined,
      skipped: skipped > 0 ? skipped : undefined,
    }
    this.#log[level](fields, 'request refused')
  }
}

/** A refusal for want of facts looks like any other, so the log names the type of a resource that nothing described. */
function findUndescribedType(question: AnyQuestion, { query }: DecisionEvent): unknown {
  const { type, id, owner, attributes, memberships } = getResource(question)
  const isDescribed = [owner, attributes, memberships].some((fact) => fact !== undefined)
  if (query.kind !== 'request' || id === undefined || isDescribed) return undefined
  try {
    return query.policy.listNeeds(question).some((need) => RESOURCE_FACTS.includes(need)) ? type : undefined
  } catch {
    // A sink must not throw, and the line is of use without this hint.
    return undefined
  }
}
