import type { IncomingMessage, ServerResponse } from 'node:http'
import { splitPath } from '../../compile/bundle/data-tree.js'
import { readFlag, readQuery } from '../server/query.js'
import { sendJson, sendText } from '../server/respond.js'
import type { Services } from '../server/services.js'

/** Whether there is something to decide with, and every bundle that is pulled has come at least once. */
export function isReady({ catalog, pullers }: Pick<Services, 'catalog' | 'pullers'>): boolean {
  const { bundles, shared } = catalog.current
  return (bundles.size > 0 || shared.program !== undefined) && pullers.every(({ bundle }) => bundles.has(bundle))
}

/** Liveness, and with `?bundles` readiness. `/health/NAME` asks the rule `data.system.health.NAME`. */
export function answerHealth(
  services: Services,
  path: string,
  request: IncomingMessage,
  response: ServerResponse,
): void {
  const error = healthProblem(services, splitPath(path).slice(1), readQuery(request))
  sendJson(response, error ? 500 : 200, { error })
}

function healthProblem(services: Services, names: string[], query: URLSearchParams): string | undefined {
  const ready = isReady(services)
  const pluginsReady = ready || services.pullers.length === 0
  if (names.length > 0) {
    const rule = ['system', 'health', ...names]
    const input = JSON.stringify({
      plugins_ready: pluginsReady,
      plugin_state: { bundle: pluginsReady ? 'OK' : 'NOT_READY' },
    })
    const result = services.catalog.current.space.query(rule, input)
    if (result === true) return undefined
    return `health check (data.${rule.join('.')}) ${result === undefined ? 'was undefined' : 'returned unexpected value'}`
  }
  if (!ready && (readFlag(query, 'bundles') || readFlag(query, 'bundle')))
    return 'one or more bundles are not activated'
  const needsPlugin = readFlag(query, 'plugins') && !query.getAll('exclude-plugin').includes('bundle')
  return needsPlugin && !pluginsReady ? 'one or more plugins are not up' : undefined
}

export async function answerMetrics({ metrics }: Services, response: ServerResponse): Promise<void> {
  const { contentType, text } = await metrics.render()
  sendText(response, 200, contentType, text)
}
