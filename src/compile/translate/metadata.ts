import type { Policy, ProjectRole, Right, Route } from '../../policy/model.js'
import { listGrants } from '../../policy/parts.js'
import { type InputReads, listInputReads } from './needs.js'

/** A route as the host needs it to match a request. The WASM decides whether the request may pass. */
export type CompiledRoute = Omit<Route, 'when' | 'at'>

export type CompiledRight = Omit<Right, 'id' | 'actions' | 'at'>
export type CompiledProjectRole = Omit<ProjectRole, 'at'>

/**
 * What the host needs besides the WASM and its tables. It travels in the bundle's manifest and so is a stored format:
 * a change to it, or to the parts of the model in it, must still read what format 1 wrote.
 */
export interface PolicyMetadata {
  /** It is 2 only if there is `allRoutes`. */
  format: 1 | 2
  routes: CompiledRoute[]
  /**
   * The routes are here, and `routes` is empty, if format 1 cannot express one of them. A replica that knows only that
   * format then denies every request. It would otherwise skip that route, which may be a guard.
   */
  allRoutes?: CompiledRoute[]
  /** Every action that is granted by name, as it is spelled. */
  actions: string[]
  rights: CompiledRight[]
  projectRoles: CompiledProjectRole[]
  /** The only parts of a question that can matter. It is absent when custom Rego may read any. */
  reads?: InputReads
}

export function buildMetadata(policy: Policy): PolicyMetadata {
  const reads = listInputReads(policy)
  const routes = policy.routes.map(({ when: _when, at: _at, ...route }) => route)
  const needsFormat2 = routes.some(({ segments }) => segments.some(({ kind }) => kind === 'affixed'))
  return {
    ...(needsFormat2 ? { format: 2, routes: [], allRoutes: routes } : { format: 1, routes }),
    actions: listNamedActions(policy),
    rights: policy.rights.map(({ name, description, claimKey, claimValue }) => ({
      name,
      description,
      claimKey,
      claimValue,
    })),
    projectRoles: policy.projectRoles.map(({ at: _at, ...role }) => role),
    ...(reads && { reads }),
  }
}

function listNamedActions(policy: Policy): string[] {
  const granted = listGrants(policy).flatMap(({ actions }) => actions)
  const named = granted.filter(({ key }) => !key.includes('*'))
  const spellingByKey = new Map(named.map(({ key, spelled }) => [key, spelled]))
  return [...spellingByKey.values()]
}
