import { unique } from '../../lib/collections.js'
import { describePlace, type Position, type Problems, quote } from '../diagnostics.js'
import { formatGrantId } from '../grant-id.js'
import type { ProjectRole, Right } from '../model.js'
import { projectRoleSchema, rightSchema } from '../schema.js'
import type { Node } from '../source/tree.js'
import { type Context, readRightNames } from './context.js'
import { readFields } from './fields.js'

export function readRights(nodes: Node[], { problems, aliases }: Context): Right[] {
  const rights = nodes.map((node, index): Right => {
    const fields = readFields(rightSchema, node, 'a right', problems)
    const { name = '', description = '', claim_key: claimKey = '', claim_value: claimValue = '' } = fields
    const actions = aliases.expand(node.get('s3')?.items() ?? [])
    const stray = actions.find(({ key }) => !key.startsWith('s3:'))
    if (stray)
      problems.error(node.get('s3')?.at ?? node.at, 'bad_value', `${quote(stray.spelled)} is not an \`s3:\` action`)
    return {
      id: formatGrantId({ source: 'right', index }),
      name,
      description,
      claimKey,
      claimValue,
      actions,
      at: (node.get('name') ?? node).at,
    }
  })
  reportRepeats(rights, ({ name }) => name && `the right ${quote(name)}`, problems)
  // A token could not tell two such rights apart.
  reportRepeats(
    rights,
    ({ claimKey, claimValue }) => claimValue && `the claim ${quote(claimValue)} under ${quote(claimKey)}`,
    problems,
  )
  return rights
}

export function readProjectRoles(nodes: Node[], context: Context): ProjectRole[] {
  const roles = nodes.map((node): ProjectRole => {
    const { name = '', description = '' } = readFields(projectRoleSchema, node, 'a project role', context.problems)
    return {
      name,
      description,
      rights: unique(readRightNames(node.get('rights'), context)),
      at: (node.get('name') ?? node).at,
    }
  })
  reportRepeats(roles, ({ name }) => name && `the project role ${quote(name)}`, context.problems)
  return roles
}

function reportRepeats<T extends { at: Position }>(
  items: T[],
  describe: (item: T) => string,
  problems: Problems,
): void {
  const seen = new Map<string, Position>()
  for (const item of items) {
    const what = describe(item)
    const earlier = seen.get(what)
    if (earlier)
      problems.error(item.at, 'repeated_name', `${what} is already declared at ${describePlace(earlier, item.at)}`)
    else if (what) seen.set(what, item.at)
  }
}
