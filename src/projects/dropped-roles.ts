import type { LoadedBundle } from '../decide/snapshot.js'
import { InvalidParameterError } from '../lib/errors.js'
import { quote } from '../policy/diagnostics.js'
import { collectDeclaredRoles, type ProjectDirectory } from './directory.js'

/** Throws if serving these bundles would drop a project role that still has members. */
export function refuseDroppedRoles(directory: ProjectDirectory, bundles: ReadonlyMap<string, LoadedBundle>): void {
  const kept = collectDeclaredRoles(bundles)
  const dropped = [...directory.roles.keys()].filter((role) => !kept.has(role))
  if (dropped.length === 0) return

  const inUse = [...directory.countMembersByRole()].filter(([role]) => dropped.includes(role))
  if (inUse.length === 0) return
  const uses = inUse.map(([role, count]) => describeUse(role, count))
  throw new InvalidParameterError(`a project role that is in use cannot be dropped: ${uses.join(', ')}`)
}

function describeUse(role: string, count: number): string {
  const noun = count === 1 ? 'member' : 'members'
  return `${quote(role)} still has ${count} ${noun}`
}
