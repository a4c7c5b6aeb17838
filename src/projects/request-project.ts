import type { CompiledRight, PolicyMetadata } from '../compile/translate/metadata.js'
import type { CheckResult } from '../decide/authorize.js'
import { type JsonObject, member } from '../lib/json.js'
import type { Subject } from '../policy/question.js'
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
  outline: PolicyMetadata,
  directory: ProjectDirectory,
): JsonObject | undefined {
  const asked = question?.project
  if (!asked || !route?.project) return undefined
  if (!asked.stored) {
    const isClaimed = (right: CompiledRight): boolean =>
      [member(question.subject?.claims, right.claimKey)].flat().includes(claimEntry(right, asked.id))
    return outline.rights.some(isClaimed) ? { id: asked.id } : undefined
  }
  const byRole =
    route.gate.kind === 'roles' || decision.granted_by.some((id) => !/^(?:routes|policies)\[\d+\]$/.test(id))
  const project = directory.find(asked.id)
  return project && (asked.role !== undefined || byRole) ? describeProject(project) : undefined
}

/** A token's claims with its project rights as they are stored now, and not as they were at login. */
export function withCurrentRights({ id = '', claims }: Subject, directory: ProjectDirectory): JsonObject {
  const rights = [...directory.roles.values()].flatMap((role) => role.rights)
  const held = directory
    .listMemberships(id)
    .flatMap(({ project }) => directory.listRights(project, id).map((right) => ({ right, project })))
  const isStored = (entry: unknown): boolean =>
    typeof entry === 'string' && directory.knows(entry.slice(entry.lastIndexOf('_') + 1))
  const current = [...new Set(rights.map(({ claimKey }) => claimKey))].map((key) => {
    const others = [member(claims, key) ?? []].flat().filter((entry) => !isStored(entry))
    return [
      key,
      [
        ...others,
        ...held
          .filter(({ right }) => right.claimKey === key)
          .map(({ right, project }) => claimEntry(right, project.id)),
      ],
    ]
  })
  return { ...claims, ...Object.fromEntries(current) }
}
