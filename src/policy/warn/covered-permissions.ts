import { getOrInsert } from '../../lib/collections.js'
import { describePlace, type Problems } from '../diagnostics.js'
import type { Pattern, Permission, Policy } from '../model.js'
import { actionCovers } from '../names.js'
import { getLiteralPrefix, isPrefixPattern } from '../pattern.js'

const ANY_ID: Pattern = [{ kind: 'any_run' }]
const NO_CONDITIONS = JSON.stringify([])
const MAX_WILDCARD_ACTIONS = 16

/** Holds the permissions of one role that share an action and their conditions, by their resource patterns. */
interface PermissionGroup {
  /** This has the patterns of the form `prefix*`, by their prefix. */
  byPrefix: Map<string, Permission[]>
  prefixLengths: Set<number>
  /** This has all other patterns, by their JSON. */
  byPattern: Map<string, Permission[]>
}

interface PermissionIndex {
  /** The outer key is an action's key, and the inner key is the JSON of a permission's conditions. */
  groups: Map<string, Map<string, PermissionGroup>>
  /** These are the first few action keys that hold a `*`. Every action is compared with each of them. */
  wildcardActions: string[]
}

/** Tells whether a permission may be named as the one that covers another. */
type CoverFilter = (candidate: Permission) => boolean

/**
 * Warns about a permission that adds nothing to its role. To run in linear time, it finds only the usual cases: another
 * permission has the same pattern or a shorter prefix, under the same conditions or none.
 */
export function warnAboutCoveredPermissions({ roles }: Policy, problems: Problems): void {
  for (const { permissions } of roles) warnWithinRole(permissions, problems)
}

function warnWithinRole(permissions: Permission[], problems: Problems): void {
  const index = indexPermissions(permissions)
  // A reported permission never counts as covering another, so the author can remove all reported ones together.
  const reported = new Set<Permission>()
  // Going backwards means that, of two equal permissions, the later one is reported.
  for (const permission of permissions.toReversed()) {
    const cover = findCover(permission, index, (candidate) => candidate !== permission && !reported.has(candidate))
    if (!cover) continue
    reported.add(permission)
    const message = `this permission adds nothing to the one at ${describePlace(cover.at, permission.at)}`
    problems.warn(permission.at, 'covered_permission', message)
  }
}

function listPatterns({ resources }: Permission): Pattern[] {
  return resources ?? [ANY_ID]
}

function indexPermissions(permissions: Permission[]): PermissionIndex {
  const groups: PermissionIndex['groups'] = new Map()
  for (const permission of permissions) {
    const conditions = JSON.stringify(permission.conditions)
    for (const { key } of permission.actions) {
      const byConditions = getOrInsert(groups, key, () => new Map<string, PermissionGroup>())
      const group = getOrInsert(byConditions, conditions, createGroup)
      addToGroup(group, permission)
    }
  }
  const wildcardActions = [...groups.keys()].filter((key) => key.includes('*'))
  return { groups, wildcardActions: wildcardActions.slice(0, MAX_WILDCARD_ACTIONS) }
}

function createGroup(): PermissionGroup {
  return { byPrefix: new Map(), prefixLengths: new Set(), byPattern: new Map() }
}

function addToGroup(group: PermissionGroup, permission: Permission): void {
  for (const pattern of listPatterns(permission)) {
    if (isPrefixPattern(pattern)) {
      const prefix = getLiteralPrefix(pattern)
      getOrInsert(group.byPrefix, prefix, () => []).push(permission)
      group.prefixLengths.add(prefix.length)
    } else {
      getOrInsert(group.byPattern, JSON.stringify(pattern), () => []).push(permission)
    }
  }
}

/** Gives the permission that covers the first pair of an action and a pattern, provided that every pair is covered. */
function findCover(permission: Permission, index: PermissionIndex, mayCover: CoverFilter): Permission | undefined {
  const conditions = JSON.stringify(permission.conditions)
  let firstCover: Permission | undefined
  for (const { key } of permission.actions) {
    const groups = listCoveringGroups(index, key, conditions)
    for (const pattern of listPatterns(permission)) {
      const cover = findPatternCover(groups, pattern, mayCover)
      if (!cover) return undefined
      firstCover ??= cover
    }
  }
  return firstCover
}

/** Lists the groups that allow the action with this key, under the same conditions or under none. */
function listCoveringGroups(index: PermissionIndex, key: string, conditions: string): PermissionGroup[] {
  const wildcards = index.wildcardActions.filter((wildcard) => actionCovers(wildcard, key))
  const groups = [key, ...wildcards].flatMap((coveringKey) => {
    const byConditions = index.groups.get(coveringKey)
    return [byConditions?.get(conditions), byConditions?.get(NO_CONDITIONS)]
  })
  return groups.filter((group) => group !== undefined)
}

function findPatternCover(groups: PermissionGroup[], pattern: Pattern, mayCover: CoverFilter): Permission | undefined {
  const prefix = getLiteralPrefix(pattern)
  const patternJson = JSON.stringify(pattern)
  for (const { byPattern, byPrefix, prefixLengths } of groups) {
    const same = byPattern.get(patternJson)?.find(mayCover)
    if (same) return same
    for (const length of prefixLengths) {
      const wider = byPrefix.get(prefix.slice(0, length))?.find(mayCover)
      if (wider) return wider
    }
  }
  return undefined
}
