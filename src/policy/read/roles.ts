import { toList, unique } from '../../lib/collections.js'
import { describePlace, quote } from '../diagnostics.js'
import { formatGrantId } from '../grant-id.js'
import type { Permission, Role } from '../model.js'
import { groupName } from '../names.js'
import { parseResourcePattern } from '../pattern.js'
import { permissionSchema, roleSchema } from '../schema.js'
import type { Node } from '../source/tree.js'
import { readConditions } from './conditions.js'
import { type Context, readRoleNames } from './context.js'
import { type Edge, reportCycles } from './cycles.js'
import { eitherKey, parseText, readFields, readList } from './fields.js'

export function readRoles(nodes: Node[], context: Context): Role[] {
  const { problems } = context
  const roles = new Map<string, Role>()
  const inheritance = new Map<string, Edge[]>()
  for (const node of nodes) {
    const role = readRole(node, context)
    const earlier = roles.get(role.name)
    if (earlier) {
      const message = `the role ${quote(role.name)} is already declared at ${describePlace(earlier.at, role.at)}`
      problems.error(role.at, 'repeated_role', message, 'put all its permissions in one place')
    } else if (role.name) {
      roles.set(role.name, role)
      const parents = node.get('inherits')?.items() ?? []
      inheritance.set(
        role.name,
        parents.map((parent) => ({ to: parent.text ?? '', node: parent })),
      )
    }
  }
  reportCycles(inheritance, 'inheritance_cycle', 'roles inherit', problems)
  return [...roles.values()]
}

function readRole(node: Node, context: Context): Role {
  const { name = '', groups } = readFields(roleSchema, node, 'a role', context.problems)
  return {
    name,
    groups: unique(toList(groups).map(groupName)),
    inherits: unique(readRoleNames(node.get('inherits'), context)),
    permissions: readList(node, 'permissions').map((item, index) =>
      readPermission(item, formatGrantId({ source: 'role', role: name, index }), context),
    ),
    at: (node.get('name') ?? node).at,
  }
}

function readPermission(node: Node, id: string, context: Context): Permission {
  const { problems, aliases } = context
  const { resource } = readFields(permissionSchema, node, 'a permission', problems)
  const spec = eitherKey(node, 'resourceSpec', 'resource_spec', problems)
  const keys = [...(node.entries?.keys() ?? [])]
  if (node.entries && !spec && !node.has('resource') && keys.every((key) => key === 'action' || key.startsWith('x-'))) {
    const help = 'write `resource: "*"` for every resource'
    problems.error(node.at, 'missing_key', 'a permission needs `resource`, `resourceSpec` or both', help)
  }
  const items = resource === undefined ? [] : (node.get('resource')?.items() ?? [])
  const holdsConditions = items[0]?.entries !== undefined
  const patterns = (holdsConditions ? [] : items).flatMap((item) => {
    if (!item.text) problems.error(item.at, 'wrong_type', 'a list of patterns can only hold text that is not empty')
    const pattern = item.text ? parseText(item, parseResourcePattern, problems) : undefined
    return pattern ? [pattern] : []
  })
  const conditions = [...(holdsConditions ? items : []), ...(Array.isArray(spec?.content) ? spec.content : [])]
  return {
    id,
    actions: aliases.expand(node.get('action')?.items() ?? []),
    ...(items.length > 0 && !holdsConditions && { resources: patterns }),
    conditions: readConditions(conditions, context),
    at: node.at,
  }
}
