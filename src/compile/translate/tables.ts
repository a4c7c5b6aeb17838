import { dictionary, getOrInsert, getOrInsertMember, unique } from '../../lib/collections.js'
import type { JsonObject } from '../../lib/json.js'
import { toMatcher } from '../../policy/conditions/cells.js'
import type { Need } from '../../policy/conditions/kind.js'
import type { Action, Condition, Pattern, Policy, Right, Role, Route, TypePolicy } from '../../policy/model.js'
import { listGrants } from '../../policy/parts.js'
import { literalPrefix } from '../../policy/pattern.js'
import { affix } from './anchors.js'
import { listNeeds } from './needs.js'
import { Index, type Row, type Shape, ShapeTables } from './shapes.js'

export interface Tables {
  /** The value of `data.<root>.tables`. */
  data: JsonObject
  shapes: Shape[]
  /** The ways in which actions with a `*` are matched. */
  actionMatchers: ('like' | 'matches')[]
}

type NeedsTable = Record<string, Record<string, Need[]>>

/** Puts every value of the policy into tables, so that none of a user's text becomes Rego. */
export function buildTables(policy: Policy): Tables {
  const { roles, typePolicies, routes } = policy
  const shaped = new ShapeTables()
  const granting = listGrants(policy)
  const wildcards = indexWildcardActions(granting.flatMap(({ actions }) => actions))
  const data = {
    ...roleTables(roles, shaped),
    ...typePolicyTables(typePolicies, shaped),
    ...projectTables(policy),
    routes: Object.fromEntries(routes.map((route) => [route.id, routeCell(route, shaped)])),
    action_patterns: Object.fromEntries(wildcards),
    ...shaped.tables,
  }
  return { data, shapes: shaped.shapes, actionMatchers: [...wildcards.keys()].sort() }
}

function roleTables(roles: Role[], shaped: ShapeTables): JsonObject {
  const inherits = dictionary<string[]>()
  const groupRoles = dictionary<string[]>()
  const actionNeeds = dictionary<Need[]>()
  const roleNeeds: NeedsTable = dictionary()
  for (const role of roles) {
    inherits[role.name] = role.inherits
    for (const group of role.groups) getOrInsertMember(groupRoles, group, () => []).push(role.name)
    const rowsByAction = new Map<string, Row[]>()
    for (const { id, actions, resources, conditions } of role.permissions) {
      noteNeeds(roleNeeds, role.name, actions, conditions)
      for (const { key } of actions) {
        // Facts about a subject can give it any role.
        actionNeeds[key] = ['subject']
        const rows = getOrInsert(rowsByAction, key, () => [])
        for (const pattern of resources ?? [undefined]) rows.push({ id, pattern, conditions })
      }
    }
    for (const [action, rows] of rowsByAction) shaped.add('permission', [role.name, action], rows)
  }
  return { inherits, group_roles: groupRoles, action_needs: actionNeeds, role_needs: roleNeeds }
}

/** A scope is the policies of one type, or of one resource. It is named after its first policy. */
function typePolicyTables(typePolicies: TypePolicy[], shaped: ShapeTables): JsonObject {
  const scopes = dictionary<{ others?: string; by_id: Record<string, string> }>()
  const policies = dictionary<JsonObject>()
  const scopeNeeds: NeedsTable = dictionary()
  const rowsByScope = new Map<string, Row[]>()
  typePolicies.forEach(({ id, resourceType, resourceId, duration, permissions, actions, conditions }, position) => {
    const type = getOrInsertMember(scopes, resourceType, () => ({ by_id: dictionary<string>() }))
    if (resourceId === undefined) type.others ??= id
    const scope = resourceId === undefined ? (type.others ?? id) : getOrInsertMember(type.by_id, resourceId, () => id)
    getOrInsert(rowsByScope, scope, () => []).push({ id, conditions })
    noteNeeds(scopeNeeds, scope, actions, conditions)
    policies[id] = {
      position,
      duration,
      permissions,
      actions: setOf(actions.map(({ key }) => key)),
    }
  })
  for (const [scope, rows] of rowsByScope) shaped.add('policy', [scope], rows)
  return { scopes, policies, scope_needs: scopeNeeds }
}

function projectTables({ rights, projectRoles }: Policy): JsonObject {
  const cell = ({ id, claimKey, claimValue, actions }: Right): JsonObject => ({
    id,
    claim_key: claimKey,
    claim_value: claimValue,
    actions: setOf(actions.map(({ key }) => key)),
  })
  return {
    rights: Object.fromEntries(rights.map((right) => [right.name, cell(right)])),
    project_roles: Object.fromEntries(projectRoles.map((role) => [role.name, setOf(role.rights)])),
  }
}

/** JSON has no sets, and a key is found without a scan. */
function setOf(keys: string[]): JsonObject {
  return Object.fromEntries(keys.map((key) => [key, true]))
}

function routeCell({ id, gate, when }: Route, shaped: ShapeTables): JsonObject {
  if (when.length > 0) shaped.add('route', [id], [{ id, conditions: when }])
  const needs = unique([...listNeeds(when), ...(gate.kind === 'roles' ? ['subject'] : [])])
  return {
    gate: gate.kind === 'action' || gate.kind === 's3' ? 'ask' : gate.kind,
    ...(gate.kind === 'roles' && { roles: gate.roles }),
    ...(when.length > 0 && { conditional: true }),
    ...(needs.length > 0 && { needs }),
  }
}

function noteNeeds(table: NeedsTable, holder: string, actions: Action[], conditions: Condition[]): void {
  const needs = listNeeds(conditions)
  if (needs.length === 0) return
  const byAction = getOrInsertMember(table, holder, dictionary)
  for (const { key } of actions) byAction[key] = unique([...(byAction[key] ?? []), ...needs])
}

function indexWildcardActions(actions: Action[]): Map<'like' | 'matches', Index> {
  const indexes = new Map<'like' | 'matches', Index>()
  for (const key of unique(actions.map((action) => action.key)).filter((one) => one.includes('*'))) {
    const pieces = key.split(/(\*+)/).filter(Boolean)
    const pattern: Pattern = pieces.map((piece) => (piece.startsWith('*') ? { kind: 'any_run' } : piece))
    const { method, cell } = toMatcher(pattern)
    getOrInsert(indexes, method, () => new Index()).add(affix('prefix', literalPrefix(pattern)), { key, ...cell })
  }
  return indexes
}
