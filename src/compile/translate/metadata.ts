import { unique } from '../../lib/collections.js'
import type { Policy, ProjectRole, Right, Route } from '../../policy/model.js'
import { listConditions, listGrants } from '../../policy/parts.js'
import { inputRead } from './needs.js'

/** The rules of `rego/decision.rego` that the host asks for. */
export const DOCUMENT_RULES = ['allow', 'decision', 'route_decision', 'held_policies', 'needs'] as const

export type DocumentRule = (typeof DOCUMENT_RULES)[number]

/** What a request is matched against. Whether it may pass is for the WASM. */
export type CompiledRoute = Omit<Route, 'when' | 'at'>

export type CompiledRight = Omit<Right, 'id' | 'actions' | 'at'>
export type CompiledProjectRole = Omit<ProjectRole, 'at'>

/**
 * What the host needs besides the WASM and its tables. It travels in the bundle's manifest and so is a stored format:
 * a change to it, or to the parts of the model in it, must still read what format 1 wrote.
 */
export interface PolicyMetadata {
  format: 1
  routes: CompiledRoute[]
  /** Every action that is granted by name, as it is spelled. */
  actions: string[]
  rights: CompiledRight[]
  projectRoles: CompiledProjectRole[]
  /** The only parts of a question that can matter. Absent when custom Rego may read any. */
  reads?: { subjectId: boolean; params: boolean; claims: string[]; roles: string[]; groups: string[] }
}

export function buildMetadata(policy: Policy): PolicyMetadata {
  const routes = policy.routes.map(({ when: _, at: __, ...route }) => route)
  const granted = listGrants(policy).flatMap((one) => one.actions)
  const actions = [
    ...new Map(granted.filter(({ key }) => !key.includes('*')).map(({ key, spelled }) => [key, spelled])).values(),
  ]
  const rights = policy.rights.map(({ name, description, claimKey, claimValue }) => ({
    name,
    description,
    claimKey,
    claimValue,
  }))
  const outline: PolicyMetadata = {
    format: 1,
    routes,
    actions,
    rights,
    projectRoles: policy.projectRoles.map(({ at: _, ...role }) => role),
  }
  const conditions = listConditions(policy)
  if (conditions.some(({ kind }) => kind === 'custom')) return outline
  const groups = unique([
    ...policy.roles.flatMap((role) => role.groups),
    ...conditions.flatMap((condition) => (condition.kind === 'in_group' ? condition.anyOf : [])),
  ])
  return {
    ...outline,
    reads: { ...inputRead(policy), roles: policy.roles.map(({ name }) => name), groups },
  }
}
