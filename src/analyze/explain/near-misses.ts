import { getOrInsert, unique } from '../../lib/collections.js'
import { toText } from '../../lib/json.js'
import { forEachInTurns } from '../../lib/turns.js'
import { type Position, quote } from '../../policy/diagnostics.js'
import type { Action, Policy } from '../../policy/model.js'
import { actionCovers, toActionKey, toLowerCase } from '../../policy/names.js'
import { selectPolicies } from '../../policy/parts.js'
import { getLiteralPrefix } from '../../policy/pattern.js'
import { type AnyQuestion, getResource } from '../../policy/question.js'
import type { Explainer } from './explainer.js'
import { probeGrants, type Requirements } from './probe.js'
import { createNearestStep, type Step } from './step.js'

/** This limit applies once to the subject's own grants, and once to those of other roles. */
const MAX_PROBED_GRANTS = 500
const MAX_NEAREST_STEPS = 3

/** A permission or a policy by type that names the question's action. */
interface Candidate extends Requirements {
  id: string
  /** A policy by type belongs to no role, and applies to every subject. */
  role?: string
  at: Position
}

export interface NearMisses {
  /** These steps describe the subject's own grants that come closest to allowing the question. */
  steps: Step[]
  /** Each of these roles has a permission whose patterns and conditions hold for the question. */
  promisingRoles: string[]
}

/** Finds out how close a denied question came to being allowed. */
export async function findNearMisses(explainer: Explainer, question: AnyQuestion): Promise<NearMisses> {
  const heldRoles = probeGrants(explainer, question, []).roles
  const isHeld = ({ role }: Candidate): boolean => role === undefined || heldRoles.includes(role)

  const ranked = await rankCandidates(explainer.model, question)
  const held: Candidate[] = []
  const notHeld: Candidate[] = []
  await forEachInTurns(ranked, (candidate) => {
    const list = isHeld(candidate) ? held : notHeld
    if (list.length < MAX_PROBED_GRANTS) list.push(candidate)
  })
  const candidates = [...held, ...notHeld]
  const { failures } = probeGrants(explainer, question, candidates)
  const probed = candidates.map((candidate, index) => ({ candidate, failed: failures[index] ?? [] }))

  const nearest = probed
    .filter(({ candidate, failed }) => isHeld(candidate) && failed.length > 0)
    .sort((a, b) => a.failed.length - b.failed.length)
    .slice(0, MAX_NEAREST_STEPS)
  const steps = nearest.map(({ candidate, failed }) => createNearestStep(quote(candidate.id), failed, candidate.at))
  if (held.length === 0) steps.push(explainMissingPermission(heldRoles, question))

  const promisingRoles: string[] = []
  for (const { candidate, failed } of probed) {
    if (failed.length === 0 && candidate.role) promisingRoles.push(candidate.role)
  }
  return { steps, promisingRoles: unique(promisingRoles) }
}

/** Lists the grants for the question's action. Those whose patterns start most like the resource's id come first. */
async function rankCandidates(model: Policy, question: AnyQuestion): Promise<Candidate[]> {
  const resource = getResource(question)
  const id = toText(resource.id) ?? ''
  const type = toText(resource.type) ?? ''

  // A grant may name the action by itself, or with the resource's type, as in `read_report`.
  const askedKeys = [toActionKey(String(question.action))]
  if (type) askedKeys.push(toActionKey(`${question.action}_${type}`))
  const coversAskedAction = (key: string): boolean => askedKeys.some((askedKey) => actionCovers(key, askedKey))

  const byCloseness = new Map<number, Candidate[]>()
  await forEachInTurns(generateGrants(model, toLowerCase(type), id), (grant) => {
    if (!grant.actions.some(({ key }) => coversAskedAction(key))) return
    getOrInsert(byCloseness, measureCloseness(grant, id), () => []).push(grant)
  })
  const closestFirst = [...byCloseness].sort(([a], [b]) => b - a)
  return ([] as Candidate[]).concat(...closestFirst.map(([, candidates]) => candidates))
}

function* generateGrants(model: Policy, type: string, id: string): Generator<Candidate & { actions: Action[] }> {
  for (const role of model.roles) {
    for (const permission of role.permissions) yield { ...permission, role: role.name }
  }
  yield* selectPolicies(model, type, id)
}

/** Gives the length of the longest prefix that one of the candidate's patterns shares with a resource's id. */
function measureCloseness({ resources = [] }: Candidate, resourceId: string): number {
  const lengths = resources.map((pattern) => measureCommonPrefix(getLiteralPrefix(pattern), resourceId))
  return Math.max(0, ...lengths)
}

function measureCommonPrefix(first: string, second: string): number {
  let length = 0
  while (length < first.length && first[length] === second[length]) length++
  return length
}

function explainMissingPermission(heldRoles: string[], question: AnyQuestion): Step {
  const roles = heldRoles.length > 0 ? heldRoles.map(quote).join(', ') : 'no role'
  const action = quote(String(question.action))
  return { kind: 'refusal', text: `The subject holds ${roles}, and so has no permission for ${action}.` }
}
