import { sha256 } from '../lib/digest.js'
import type { Diagnostic, Position } from '../policy/diagnostics.js'
import type { Permission, Policy, Right, Role } from '../policy/model.js'
import { type PackedModel, unpackModel } from '../policy/packed-model.js'
import { buildStatements, packPolicies, type S3Policy, type Statement, toS3Actions, toS3Pattern } from './s3-policy.js'

export interface ProvisionedRole {
  name: string
  inherits: string[]
  groups: string[]
  /** The role's storage policies, by name. */
  policies: Record<string, S3Policy>
}

export interface ProvisionedRight extends Pick<Right, 'name' | 'claimKey' | 'claimValue'> {
  /** The S3 actions that the right allows in a project's bucket. */
  actions: string[]
}

/** What a document asks of other services, before any project is known. */
export interface Provision {
  roles: ProvisionedRole[]
  rights: ProvisionedRight[]
  projectRoles: { name: string; rights: string[] }[]
  /** The warnings about what S3 cannot express. */
  leftOut: Diagnostic[]
}

type Warn = (at: Position, problem: string) => void

const MAX_READABLE_NAME_LENGTH = 40
const NAME_HASH_LENGTH = 12
/** This matches the hash and the optional part number that `nameRolePolicy` puts at the end. */
const ROLE_POLICY_SUFFIX = /-[0-9a-f]{12}(?:-\d+)?$/

/** Takes and gives plain values, so that it can run in a worker thread. */
export async function buildProvision(model: PackedModel, owner: string): Promise<Provision> {
  const policy = await unpackModel(model)
  const leftOut: Diagnostic[] = []
  const warn: Warn = (at, problem) => {
    const message = `left out of the storage policy: ${problem}`
    leftOut.push({ severity: 'warning', code: 'not_in_s3', message, ...at })
  }
  const roles = policy.roles.map((role) => provisionRole(role, owner, warn))
  warnAboutRoutes(policy, warn)
  const rights = policy.rights.map((right) => provisionRight(right, warn))
  const projectRoles = policy.projectRoles.map(({ name, rights }) => ({ name, rights }))
  return { roles, rights, projectRoles, leftOut }
}

export function isRolePolicyName(name: string, owner: string): boolean {
  return name.startsWith(`${owner}-`) && ROLE_POLICY_SUFFIX.test(name)
}

function provisionRole({ name, inherits, groups, permissions }: Role, owner: string, warn: Warn): ProvisionedRole {
  const statements = permissions.flatMap((permission) => translatePermission(permission, warn))
  const documents = packPolicies(statements, owner)
  const policies = Object.fromEntries(
    documents.map((document, index) => [nameRolePolicy(owner, name, index), document]),
  )
  return { name, inherits, groups, policies }
}

function provisionRight(right: Right, warn: Warn): ProvisionedRight {
  const { name, claimKey, claimValue } = right
  return { name, claimKey, claimValue, actions: translateActions(right, warn) }
}

/** A role's policy keeps its name when its content changes, so that the change reaches sessions that are open. */
function nameRolePolicy(owner: string, role: string, index: number): string {
  const readableName = role.replace(/\W+/g, '-').slice(0, MAX_READABLE_NAME_LENGTH)
  const hash = sha256(role).slice(0, NAME_HASH_LENGTH)
  const partNumber = index > 0 ? `-${index + 1}` : ''
  return `${owner}-${readableName}-${hash}${partNumber}`
}

function translateActions({ actions, at }: Pick<Right, 'actions' | 'at'>, warn: Warn): string[] {
  const { names, problems } = toS3Actions(actions)
  for (const problem of problems) warn(at, problem)
  return names
}

function translatePermission(permission: Permission, warn: Warn): Statement[] {
  const { resources = [], conditions, at } = permission
  const actions = translateActions(permission, warn)
  if (actions.length === 0) return []
  if (conditions.length > 0) {
    warn(at, 'an object store cannot check its conditions')
    return []
  }
  return resources.flatMap((pattern) => {
    const translated = toS3Pattern(pattern)
    if ('text' in translated) return buildStatements(actions, translated.text)
    warn(at, translated.problem)
    return []
  })
}

/** A `when` narrows what passes the proxy. It is no part of a permission, so the store knows nothing of it. */
function warnAboutRoutes({ routes }: Policy, warn: Warn): void {
  for (const { gate, when, at } of routes) {
    if (gate.kind === 's3' && when.length > 0) warn(at, "this route's `when` holds at the proxy alone")
  }
}
