import { toList, unique } from '../../lib/collections.js'
import { type Problems, quote } from '../diagnostics.js'
import type { Action, Condition, TypePolicy } from '../model.js'
import { actionKey, groupName, lowerCase } from '../names.js'
import { typePolicySchema } from '../schema.js'
import type { Node } from '../source/tree.js'
import { suggestOrList } from '../suggest.js'
import { type Context, readRuleName } from './context.js'
import { eitherKey, readFields } from './fields.js'

/** The modes that read each key of a policy. Two modes that read the same key contradict each other. */
const MODES_BY_KEY = {
  groups: ['one_group', 'groups'],
  resource_attributes: ['one_attribute', 'attributes'],
  rego: ['custom'],
}
const MODES = ['owner', ...Object.values(MODES_BY_KEY).flat()]

export function readTypePolicy(node: Node, id: string, context: Context): TypePolicy {
  const fields = readFields(typePolicySchema, node, 'a policy', context.problems)
  const permissions = unique(toList(fields.permissions))
  // A name counts as spelled and as an alias, since a question may use either.
  const actions: Action[] = [
    ...permissions.map((spelled) => ({ key: actionKey(spelled), spelled })),
    ...context.aliases.expand(node.get('permissions')?.items() ?? []),
  ]
  return {
    id,
    resourceType: lowerCase(fields.resource_type ?? ''),
    ...(fields.resource_id !== undefined && { resourceId: fields.resource_id }),
    duration: fields.duration ?? 0,
    permissions,
    actions: [...new Map(actions.map((action) => [action.key, action])).values()],
    conditions: readModes(node, context.problems).flatMap((mode) => listConditions(mode, node, context)),
    at: node.at,
  }
}

function readModes(node: Node, problems: Problems): string[] {
  const written = eitherKey(node, 'auth_mode', 'auth_modes', problems)
  if (!written) {
    if (node.entries) problems.error(node.at, 'missing_key', 'a policy needs `auth_mode`')
    return []
  }
  const modes = new Set<string>()
  let understood = true
  for (const item of written.items()) {
    for (const word of item.text?.trim().split(/\s+/) ?? []) {
      if (MODES.includes(word)) modes.add(word)
      else {
        understood = false
        problems.error(item.at, 'bad_value', `${quote(word)} is not a mode`, suggestOrList(word, MODES))
      }
    }
  }
  for (const [key, readers] of Object.entries(MODES_BY_KEY)) {
    const [mode, rival] = readers.filter((reader) => modes.has(reader))
    const [first] = node.get(key)?.items() ?? []
    if (mode && rival) {
      problems.error(written.at, 'conflicting_modes', `${quote(mode)} and ${quote(rival)} cannot be combined`)
    } else if (mode && !first) {
      problems.error(
        written.at,
        'missing_key',
        `the mode ${quote(mode)} needs ${quote(key)}, which is missing or empty`,
      )
    } else if (!mode && first && understood) {
      const help = `add the mode ${readers.map(quote).join(' or ')}, or remove it`
      problems.warn(first.at, 'unused_key', `no mode reads ${quote(key)}, so it restricts nothing`, help)
    }
  }
  return [...modes]
}

function listConditions(mode: string, node: Node, context: Context): Condition[] {
  if (mode === 'owner') return [{ kind: 'owner' }]
  if (mode === 'custom')
    return toList(readRuleName(node.get('rego'), context)).map((rule) => ({ kind: 'custom', rule }))
  if (MODES_BY_KEY.groups.includes(mode)) {
    const groups = (node.get('groups')?.items() ?? []).map(({ text }) => groupName(text ?? ''))
    return alternatives(groups, mode === 'one_group').map((anyOf) => ({ kind: 'in_group', anyOf }))
  }
  const tags = (node.get('resource_attributes')?.items() ?? []).map((item) => readTag(item, context.problems))
  return alternatives(tags, mode === 'one_attribute').map((anyOf) => ({ kind: 'tagged', anyOf }))
}

/** One condition for "any of these", or one for each item. */
function alternatives<T>(items: T[], anyOne: boolean): T[][] {
  return anyOne ? [items] : items.map((item) => [item])
}

function readTag({ text, at }: Node, problems: Problems): { key: string; value: string } {
  const [key = '', ...rest] = (text ?? '').split(':')
  if (text && rest.length === 0) problems.error(at, 'bad_value', `${quote(text)} is not of the form \`key:value\``)
  return { key, value: rest.join(':') }
}
