import type { LoadedBundle } from '../decide/snapshot.js'
import { InvalidParameterError } from '../lib/errors.js'
import { quote } from '../policy/diagnostics.js'
import { declaredRoles, type ProjectDirectory } from './directory.js'

/** Throws if serving these bundles would drop a project role that still has members. */
export function refuseDroppedRoles(directory: ProjectDirectory, bundles: ReadonlyMap<string, LoadedBundle>): void {
  const kept = declaredRoles(bundles)
  const dropped = [...directory.roles.keys()].filter((role) => !kept.has(role))
  if (dropped.length === 0) return

  const inUse = [...directory.roleCounts()].filter(([role]) => dropped.includes(role))
  if (inUse.length === 0) return
  const uses = inUse.map(([role, count]) => `${quote(role)} still has ${count} ${count === 1 ? 'member' : 'members'}`)
  throw new InvalidParameterError(`a project role that is in use cannot be dropped: ${uses.join(', ')}`)
}
