import type { CompiledRight, PolicyMetadata } from '../compile/translate/metadata.js'
import type { CheckResult } from '../decide/result.js'
import { type JsonObject, member } from '../lib/json.js'
import { parseGrantId } from '../policy/grant-id.js'
import type { ProjectDirectory } from './directory.js'
import { describeProject } from './project.js'

export function claimEntry({ claimValue }: Pick<CompiledRight, 'claimValue'>, projectId: string): string {
  return `${claimValue}_${projectId}`
}

/**
 * The project that a backend may be told about, for an allowed request. It goes to the project's members and to those whom a
 * global role let in. Someone who only logged in, and names a project, gets none.
 */
export function vouchedProject(
  { question, decision, route }: CheckResult,
  metadata: PolicyMetadata,
  directory: ProjectDirectory,
): JsonObject | undefined {
  const asked = question?.project
  if (!asked || !route?.project) return undefined
  if (!asked.stored) {
    const isClaimed = (right: CompiledRight): boolean =>
      [member(question.subject?.claims, right.claimKey)].flat().includes(claimEntry(right, asked.id))
    return metadata.rights.some(isClaimed) ? { id: asked.id } : undefined
  }
  const grants = decision.granted_by.map(parseGrantId)
  const byRole = route.gate.kind === 'roles' || grants.some(({ source }) => source === 'role' || source === 'right')
  const project = directory.find(asked.id)
  return project && (asked.role !== undefined || byRole) ? describeProject(project) : undefined
}
