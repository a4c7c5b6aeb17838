import type { IncomingMessage } from 'node:http'
import type { CompiledPolicy } from '../../decide/compiled-policy.js'
import { type ActiveBundle, DEFAULT_BUNDLE, type Snapshot } from '../../decide/snapshot.js'
import { InvalidParameterError, UnavailableError } from '../../lib/errors.js'
import { quote } from '../../policy/diagnostics.js'
import { readQuery } from './query.js'
import type { Services } from './services.js'

export interface AskedDocument {
  snapshot: Snapshot
  active: ActiveBundle
  policy: CompiledPolicy
}

/** The document that `?bundle=` names, or the default one. */
export function askedDocument({ catalog }: Services, request: IncomingMessage): AskedDocument {
  const name = readQuery(request).get('bundle') ?? DEFAULT_BUNDLE
  const snapshot = catalog.current
  const active = snapshot.bundles.get(name)
  if (!active) throw new UnavailableError('no_bundle', `the bundle ${quote(name)} has no revision yet`)
  if (!active.policy) throw new InvalidParameterError(`the bundle ${quote(name)} was not made from a policy document`)
  return { snapshot, active, policy: active.policy }
}
