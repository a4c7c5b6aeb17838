import { unique } from '../../lib/collections.js'
import { type Problems, quote } from '../diagnostics.js'
import type { Policy, Route } from '../model.js'
import { actionCovers, actionKey } from '../names.js'
import type { Aliases } from '../read/aliases.js'
import { S3_ACTIONS } from '../s3-actions.js'
import { suggest } from '../suggest.js'

const S3_KEYS = S3_ACTIONS.map(actionKey)

/** Warns about unused aliases, misspelled `s3:` actions, and actions that no route asks for. */
export function warnAboutActions(policy: Policy, aliases: Aliases, hasRoutes: boolean, problems: Problems): void {
  for (const { text = '', at } of aliases.unused()) {
    problems.warn(at, 'unused_alias', `nothing uses the alias ${quote(text)}`)
  }
  const asked = new Set(policy.routes.flatMap(keysAskedBy))
  const askedWithAnyType = unique(policy.routes.flatMap(prefixAskedBy))
  const isAsked = (key: string): boolean =>
    asked.has(key) ||
    askedWithAnyType.some((prefix) => key.startsWith(prefix)) ||
    (key.includes('*') && [...asked].some((one) => actionCovers(key, one)))
  const granted = new Set(policy.roles.flatMap(({ permissions }) => permissions.flatMap(({ actions }) => actions)))
  const grantedKeys = new Set(Array.from(granted, ({ key }) => key))
  for (const [key, { text = '', at }] of aliases.plainActions) {
    if (key.startsWith('s3:') && !S3_KEYS.some((known) => actionCovers(key, known))) {
      problems.warn(at, 'unknown_s3_action', `${quote(text)} is not an S3 action`, () => suggest(text, S3_ACTIONS))
    } else if (hasRoutes && grantedKeys.has(key) && !isAsked(key)) {
      problems.warn(at, 'unrouted_action', `no route asks for the action ${quote(text)}`, () => suggest(key, asked))
    }
  }
}

function keysAskedBy({ gate }: Route): string[] {
  if (gate.kind === 's3') return S3_KEYS
  if (gate.kind !== 'action') return []
  const [type] = gate.resourceType ?? []
  return typeof type === 'string' ? [gate.action.key, `${gate.action.key}_${actionKey(type)}`] : [gate.action.key]
}

/** A route whose resource type comes from the request can ask for its action with any type after it. */
function prefixAskedBy({ gate }: Route): string[] {
  const varies = gate.kind === 'action' && gate.resourceType?.some((part) => typeof part !== 'string')
  return varies ? [`${gate.action.key}_`] : []
}
