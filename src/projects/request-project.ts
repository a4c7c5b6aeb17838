import type { CompiledRight, PolicyMetadata } from '../compile/translate/metadata.js'
import type { CheckResult } from '../decide/result.js'
import { getMember, type JsonObject } from '../lib/json.js'
import { parseGrantId } from '../policy/grant-id.js'
import type { ProjectDirectory } from './directory.js'
import { describeProject } from './project.js'

/** Formats the entry by which a token's claim says that its subject has a right in a project. */
export function formatClaimEntry({ claimValue }: Pick<CompiledRight, 'claimValue'>, projectId: string): string {
  return `${claimValue}_${projectId}`
}

/**
 * Gives the project that a backend may be told about, for an allowed request. It is given for the project's members
 * and for those whom a role or a right let in. Someone who only logged in, and names a project, gets none.
 */
export function findVouchedProject(
  { question, decision, route }: CheckResult,
  metadata: PolicyMetadata,
  directory: ProjectDirectory,
): JsonObject | undefined {
  const asked = question?.project
  if (!asked || !route?.project) return undefined
  if (!asked.stored) {
    const claims = question.subject?.claims
    const isClaimed = metadata.rights.some((right) => hasClaimedRight(claims, right, asked.id))
    return isClaimed ? { id: asked.id } : undefined
  }

  const project = directory.find(asked.id)
  if (!project) return undefined
  const isMember = asked.role !== undefined
  const isVouched = isMember || route.gate.kind === 'roles' || decision.granted_by.some(isRoleOrRightGrant)
  return isVouched ? describeProject(project) : undefined
}

export function hasClaimedRight(claims: unknown, right: CompiledRight, projectId: string): boolean {
  const claim = getMember(claims, right.claimKey)
  const entry = formatClaimEntry(right, projectId)
  return Array.isArray(claim) ? claim.includes(entry) : claim === entry
}

function isRoleOrRightGrant(grantId: string): boolean {
  const { source } = parseGrantId(grantId)
  return source === 'role' || source === 'right'
}
