import { sha256 } from '../lib/digest.js'
import type { Diagnostic, Position } from '../policy/diagnostics.js'
import type { Permission, Policy, Right } from '../policy/model.js'
import { type PackedModel, unpackModel } from '../policy/packed-model.js'
import { buildStatements, type S3Policy, type Statement, s3Actions, s3Pattern, s3Policies } from './s3-policy.js'

/** What a document asks of other services, before any project is known. */
export interface Provision {
  roles: { name: string; inherits: string[]; groups: string[]; policies: Record<string, S3Policy> }[]
  rights: (Pick<Right, 'name' | 'claimKey' | 'claimValue'> & { actions: string[] })[]
  projectRoles: { name: string; rights: string[] }[]
  /** What S3 cannot express. */
  leftOut: Diagnostic[]
}

type Report = (at: Position, problem: string) => void

/** It takes and gives plain values, so that it can run in a worker thread. */
export function buildProvision(model: PackedModel, owner: string): Provision {
  const policy = unpackModel(model)
  const leftOut: Diagnostic[] = []
  const report: Report = (at, problem) =>
    leftOut.push({
      severity: 'warning',
      code: 'not_in_s3',
      message: `left out of the storage policy: ${problem}`,
      ...at,
    })
  const actionsOf = ({ actions, at }: Pick<Right, 'actions' | 'at'>): string[] => {
    const { names, problems } = s3Actions(actions)
    for (const problem of problems) report(at, problem)
    return names
  }
  const roles = policy.roles.map(({ name, inherits, groups, permissions }) => {
    const statements = permissions.flatMap((permission) => statementsOf(permission, actionsOf(permission), report))
    const documents = s3Policies(statements, owner).map((document, index) => [policyName(owner, name, index), document])
    return { name, inherits, groups, policies: Object.fromEntries(documents) }
  })
  warnAboutRoutes(policy, report)
  const rights = policy.rights.map((right) => ({
    name: right.name,
    claimKey: right.claimKey,
    claimValue: right.claimValue,
    actions: actionsOf(right),
  }))
  return { roles, rights, projectRoles: policy.projectRoles.map(({ name, rights }) => ({ name, rights })), leftOut }
}

/** A role's policy keeps its name when its content changes, so that the change reaches sessions that are open. */
function policyName(owner: string, role: string, index: number): string {
  return `${owner}-${role.replace(/[^\w]+/g, '-').slice(0, 40)}-${sha256(role).slice(0, 12)}${index > 0 ? `-${index + 1}` : ''}`
}

export function isRolePolicyName(name: string, owner: string): boolean {
  return name.startsWith(`${owner}-`) && /-[0-9a-f]{12}(?:-\d+)?$/.test(name)
}

function statementsOf({ resources = [], conditions, at }: Permission, actions: string[], report: Report): Statement[] {
  if (actions.length === 0) return []
  if (conditions.length > 0) {
    report(at, 'an object store cannot check its conditions')
    return []
  }
  return resources.flatMap((pattern) => {
    const written = s3Pattern(pattern)
    if ('text' in written) return buildStatements(actions, written.text)
    report(at, written.problem)
    return []
  })
}

/** A `when` narrows what passes the proxy. It is no part of a permission, so the store knows nothing of it. */
function warnAboutRoutes({ routes }: Policy, report: Report): void {
  for (const { gate, when, at } of routes) {
    if (gate.kind === 's3' && when.length > 0) report(at, "this route's `when` holds at the proxy alone")
  }
}
