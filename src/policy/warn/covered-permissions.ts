import { getOrInsert } from '../../lib/collections.js'
import { describePlace, type Problems } from '../diagnostics.js'
import type { Pattern, Permission, Policy } from '../model.js'
import { actionCovers } from '../names.js'
import { isPrefixPattern, literalPrefix } from '../pattern.js'

const ANY_ID: Pattern = [{ kind: 'any_run' }]
const MOST_WILDCARDS_TRIED = 16

/** The permissions of one role that share an action and their conditions. */
interface Coverage {
  byPattern: Map<string, Permission[]>
  byPrefix: Map<string, Permission[]>
  prefixLengths: Set<number>
}

/**
 * Warns about a permission that adds nothing to its role. To stay linear, it finds the usual cases only: the same
 * pattern, or a shorter prefix, under the same conditions or none.
 */
export function warnAboutCoveredPermissions({ roles }: Policy, problems: Problems): void {
  for (const { permissions } of roles) {
    const index = indexPermissions(permissions)
    const wildcards = [...index.keys()].filter((key) => key.includes('*')).slice(0, MOST_WILDCARDS_TRIED)
    // From the last, and never relying on one that is itself reported, so that all reported ones can go together.
    const reported = new Set<Permission>()
    for (const permission of permissions.toReversed()) {
      const usable = (other: Permission): boolean => other !== permission && !reported.has(other)
      const conditions = [JSON.stringify(permission.conditions), '[]']
      const covering = permission.actions.flatMap(({ key }) => {
        const keys = [key, ...wildcards.filter((wildcard) => actionCovers(wildcard, key))]
        const coverages = keys.flatMap((one) => conditions.flatMap((text) => index.get(one)?.get(text) ?? []))
        return patternsOf(permission).map((pattern) => findCover(coverages, pattern, usable))
      })
      const [first] = covering
      if (!first || covering.includes(undefined)) continue
      reported.add(permission)
      const message = `this permission adds nothing to the one at ${describePlace(first.at, permission.at)}`
      problems.warn(permission.at, 'covered_permission', message)
    }
  }
}

function patternsOf({ resources }: Permission): Pattern[] {
  return resources ?? [ANY_ID]
}

function indexPermissions(permissions: Permission[]): Map<string, Map<string, Coverage>> {
  const index = new Map<string, Map<string, Coverage>>()
  const empty = (): Coverage => ({ byPattern: new Map(), byPrefix: new Map(), prefixLengths: new Set() })
  for (const permission of permissions) {
    for (const { key } of permission.actions) {
      const byConditions = getOrInsert(index, key, () => new Map<string, Coverage>())
      const coverage = getOrInsert(byConditions, JSON.stringify(permission.conditions), empty)
      for (const pattern of patternsOf(permission)) {
        if (isPrefixPattern(pattern)) {
          getOrInsert(coverage.byPrefix, literalPrefix(pattern), () => []).push(permission)
          coverage.prefixLengths.add(literalPrefix(pattern).length)
        } else getOrInsert(coverage.byPattern, JSON.stringify(pattern), () => []).push(permission)
      }
    }
  }
  return index
}

function findCover(
  coverages: Coverage[],
  pattern: Pattern,
  usable: (other: Permission) => boolean,
): Permission | undefined {
  const prefix = literalPrefix(pattern)
  for (const { byPattern, byPrefix, prefixLengths } of coverages) {
    const same = byPattern.size > 0 && byPattern.get(JSON.stringify(pattern))?.find(usable)
    if (same) return same
    for (const length of prefixLengths) {
      const wider = byPrefix.get(prefix.slice(0, length))?.find(usable)
      if (wider) return wider
    }
  }
  return undefined
}
