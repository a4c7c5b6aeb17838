import { opaRevision } from '../../decide/snapshot.js'
import { PosternError } from '../../lib/errors.js'
import { withoutCredentials } from '../../lib/http-client/call.js'
import { type Route, routeMaker } from '../server/route.js'
import type { Services } from '../server/services.js'
import { isReady } from './health.js'

/** OPA's Status and Config APIs, and a clear answer for the ones that Postern leaves out. */
export function statusRoutes(services: Services): Route[] {
  const [admin, open] = [routeMaker('admin'), routeMaker('open')]
  const leftOut = (method: Route['method'], path: string, what: string): Route =>
    open(method, path, `Not supported: ${what}`, () => {
      throw new PosternError('not_implemented', 501, `Postern evaluates compiled WASM, and so has no ${what}`)
    })
  return [
    admin('get', '/v1/status', 'The state of each bundle', () => ({ result: statusOf(services) })),
    admin('get', '/v1/config', "The configuration in OPA's terms, without credentials", () => ({
      result: configOf(services),
    })),
    leftOut('post', '/v1/compile{/*path}', 'partial evaluation'),
    leftOut('get', '/v1/query', 'ad hoc queries'),
    leftOut('post', '/v1/query', 'ad hoc queries'),
  ]
}

function statusOf(services: Services): unknown {
  const { catalog, pullers, labels, recorder } = services
  const { bundles } = catalog.current
  const entries = [...new Set([...bundles.keys(), ...pullers.map(({ bundle }) => bundle)])].map((name) => {
    const active = bundles.get(name)
    const served = active && {
      active_revision: opaRevision(active),
      last_successful_activation: active.revision.created_at,
      type: 'snapshot',
    }
    return [name, { name, ...served, ...pullers.find(({ bundle }) => bundle === name)?.status }]
  })
  const plugins = {
    bundle: { state: isReady(services) ? 'OK' : 'NOT_READY' },
    ...(recorder.logsDecisions && { decision_logs: { state: 'OK' } }),
  }
  return { labels, bundles: Object.fromEntries(entries), plugins }
}

function configOf({ settings, labels }: Services): unknown {
  const { services, bundles, keys, decision_logs } = settings.sections
  const mapped = <T>(record: Record<string, T> | undefined, keep: (entry: T) => object): object | undefined =>
    record && Object.fromEntries(Object.entries(record).map(([name, entry]) => [name, keep(entry)]))
  return {
    labels,
    default_decision: settings.defaultDecision,
    services: mapped(services, ({ url }) => ({ url: withoutCredentials(url) })),
    bundles: mapped(bundles, (bundle) => ({
      ...bundle,
      resource: bundle.resource && withoutCredentials(bundle.resource),
    })),
    keys: mapped(keys, ({ algorithm, scope }) => ({ algorithm, scope })),
    decision_logs,
  }
}
