import { unique } from '../../lib/collections.js'
import { SCOPE_CLAIMS } from '../../policy/conditions/comparison.js'
import type { Need, Reads } from '../../policy/conditions/kind.js'
import { type Condition, getKind } from '../../policy/conditions/kinds.js'
import type { Pattern, Policy, Variable } from '../../policy/model.js'
import { listConditions } from '../../policy/parts.js'

/** The only parts of a question that a policy can read. */
export interface InputReads {
  /** The names of top-level claims. For a nested claim, this has the claim that holds it. */
  claims: string[]
  subjectId: boolean
  params: boolean
  roles: string[]
  groups: string[]
}

/** Lists the kinds of fact that could change whether some conditions hold. */
export function listNeeds(conditions: Condition[]): Need[] {
  const needs = conditions.map(listReads).flatMap((reads): Need[] => {
    const readsClaims = listClaims(reads).length > 0
    return readsClaims ? ['subject', ...reads.facts] : reads.facts
  })
  return unique(needs)
}

/** Lists what a policy reads of a question. Gives nothing when the policy's own Rego may read any part. */
export function listInputReads(policy: Policy): InputReads | undefined {
  const allReads = listConditions(policy).map(listReads)
  if (allReads.some(({ facts }) => facts.includes('custom'))) return undefined

  const permissions = policy.roles.flatMap((role) => role.permissions)
  const resourcePatterns = permissions.flatMap(({ resources }) => resources ?? [])
  const conditionPatterns = allReads.flatMap(({ patterns }) => patterns)
  const variables = listVariables([...resourcePatterns, ...conditionPatterns])
  const claims = [
    ...listClaims({ claims: [], patterns: resourcePatterns }),
    ...allReads.flatMap(listClaims),
    ...policy.rights.map(({ claimKey }) => claimKey),
  ]
  return {
    claims: unique(claims.flatMap(toTopLevelClaims)),
    subjectId: variables.some(({ source }) => source === 'subject') || allReads.some(({ subjectId }) => subjectId),
    params: variables.some(({ source }) => source === 'params'),
    roles: policy.roles.map(({ name }) => name),
    groups: unique([...policy.roles, ...allReads].flatMap(({ groups }) => groups)),
  }
}

function listReads(condition: Condition): Reads {
  return getKind(condition).listReads(condition)
}

function listClaims({ claims, patterns }: Pick<Reads, 'claims' | 'patterns'>): string[] {
  const inPatterns = listVariables(patterns).flatMap((variable) =>
    variable.source === 'claims' ? [variable.name] : [],
  )
  return [...claims, ...inPatterns]
}

function listVariables(patterns: Pattern[]): Variable[] {
  return patterns.flat().filter((part): part is Variable => typeof part !== 'string' && part.kind === 'variable')
}

/** A name with dots is tried as a whole key and as a path, so both must stay in the input. */
function toTopLevelClaims(name: string): string[] {
  if (SCOPE_CLAIMS.includes(name)) return SCOPE_CLAIMS
  const [firstSegment = name] = name.split('.')
  return [name, firstSegment]
}
