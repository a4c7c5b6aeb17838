import { unique } from '../../lib/collections.js'
import { type Problems, quote } from '../diagnostics.js'
import type { Policy, Route } from '../model.js'
import { actionCovers, toActionKey } from '../names.js'
import { listPermissions, listRoutedActions } from '../parts.js'
import type { Aliases } from '../read/aliases.js'
import { S3_ACTIONS } from '../s3-actions.js'
import { suggest } from '../suggest.js'

const S3_KEYS = S3_ACTIONS.map(toActionKey)

/** The routes can ask for an action that has one of these keys, or whose key starts with one of these prefixes. */
interface RoutedActions {
  keys: Set<string>
  prefixes: string[]
}

/** Warns about unused aliases, misspelled `s3:` actions, and actions that no route asks for. */
export function warnAboutActions(policy: Policy, aliases: Aliases, hasRoutes: boolean, problems: Problems): void {
  for (const { text = '', at } of aliases.listUnused()) {
    problems.warn(at, 'unused_alias', `nothing uses the alias ${quote(text)}`)
  }

  const routed: RoutedActions = {
    keys: new Set(policy.routes.flatMap(listRoutedKeys)),
    prefixes: unique(policy.routes.flatMap(listRoutedPrefixes)),
  }
  const permittedActions = listPermissions(policy).flatMap(({ actions }) => actions)
  const permittedKeys = new Set(permittedActions.map(({ key }) => key))
  for (const [key, { text = '', at }] of aliases.plainActions) {
    if (isUnknownS3Action(key)) {
      problems.warn(at, 'unknown_s3_action', `${quote(text)} is not an S3 action`, () => suggest(text, S3_ACTIONS))
    } else if (hasRoutes && permittedKeys.has(key) && !isRouted(key, routed)) {
      const message = `no route asks for the action ${quote(text)}`
      problems.warn(at, 'unrouted_action', message, () => suggest(text, [...listRoutedNames(policy), ...routed.keys]))
    }
  }
}

function listRoutedNames(policy: Policy): string[] {
  return listRoutedActions(policy).map(({ spelled }) => spelled)
}

function isUnknownS3Action(key: string): boolean {
  return key.startsWith('s3:') && !S3_KEYS.some((known) => actionCovers(key, known))
}

function isRouted(key: string, routed: RoutedActions): boolean {
  if (routed.keys.has(key)) return true
  if (routed.prefixes.some((prefix) => key.startsWith(prefix))) return true
  return key.includes('*') && [...routed.keys].some((routedKey) => actionCovers(key, routedKey))
}

/** Lists the keys that a route asks for. With a resource type, it asks for `<action>_<type>` as well. */
function listRoutedKeys({ gate }: Route): string[] {
  if (gate.kind === 's3') return S3_KEYS
  if (gate.kind !== 'action') return []
  const { key } = gate.action
  const type = gate.resourceType?.[0]
  return typeof type === 'string' ? [key, `${key}_${toActionKey(type)}`] : [key]
}

/** A route whose resource type comes from the request can ask for its action with any type after it. */
function listRoutedPrefixes({ gate }: Route): string[] {
  if (gate.kind !== 'action') return []
  const hasVariableType = gate.resourceType?.some((part) => typeof part !== 'string')
  return hasVariableType ? [`${gate.action.key}_`] : []
}
