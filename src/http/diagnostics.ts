import type { IncomingMessage, ServerResponse } from 'node:http'
import { flagIn, queryOf } from './query.js'
import { sendJson, sendText } from './respond.js'
import type { Services } from './services.js'

/** Liveness, and with `?bundles` readiness. */
export function answerHealth({ catalog }: Services, request: IncomingMessage, response: ServerResponse): void {
  const query = queryOf(request)
  const needsBundles = flagIn(query, 'bundles') || flagIn(query, 'bundle')
  const isReady = !needsBundles || catalog.current.bundles.size > 0
  sendJson(response, isReady ? 200 : 500, isReady ? {} : { error: 'one or more bundles are not activated' })
}

export async function answerMetrics({ metrics }: Services, response: ServerResponse): Promise<void> {
  const { contentType, text } = await metrics.render()
  sendText(response, 200, contentType, text)
}
