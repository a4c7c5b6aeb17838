import { backoff, between, pause } from '../../lib/backoff.js'
import { describeError } from '../../lib/errors.js'
import { withoutCredentials } from '../../lib/http-client/call.js'
import type { Service } from '../../lib/http-client/service.js'
import type { Logger } from '../../lib/logger.js'
import { type Diagnostic, InvalidPolicyError } from '../../policy/diagnostics.js'
import { sourceVersion } from '../../store/revisions.js'
import type { Store } from '../../store/store.js'
import type { Publisher } from '../publish.js'

export interface PullSettings {
  bundle: string
  service: Service
  resource: string
  /** These three are in seconds. */
  minDelay: number
  maxDelay: number
  longPoll?: number
  maxBytes: number
}

/** With the field names of OPA's status. */
export interface PullStatus {
  last_request?: string
  last_successful_request?: string
  last_successful_download?: string
  code?: 'bundle_error'
  message?: string
  errors?: Diagnostic[]
  http_code?: number
}

/** A server says by this type that it holds a request until there is news. */
export const LONG_POLL_TYPE = 'application/vnd.openpolicyagent.bundles'

/** Feeds a bundle from a server by OPA's bundle protocol. Each download becomes a revision, and so outlives a restart. */
export class Puller {
  readonly bundle: string
  status: PullStatus = {}
  readonly #settings: PullSettings
  readonly #parts: { publisher: Publisher; store: Store; log: Logger }
  #etag?: string
  #serverWaits = false

  constructor(settings: PullSettings, parts: { publisher: Publisher; store: Store; log: Logger }) {
    this.bundle = settings.bundle
    this.#settings = settings
    this.#parts = parts
  }

  /** Pulls until the signal fires. Never rejects. */
  async run(signal: AbortSignal): Promise<void> {
    const { minDelay, maxDelay, longPoll } = this.#settings
    for (let failures = 0; !signal.aborted; ) {
      const started = Date.now()
      const isNew = await this.#pull(signal).catch((error: unknown) => this.#report(error, signal))
      failures = isNew === undefined ? failures + 1 : 0
      // A server that claims to wait and answers at once must not be asked in a tight loop.
      const afterWaiting = isNew ? 0.05 : Math.max(0, 1 - (Date.now() - started) / 1000)
      const usual = longPoll && this.#serverWaits ? afterWaiting : between(minDelay, maxDelay)
      await pause(failures > 0 ? backoff(failures, maxDelay) : usual, signal)
    }
  }

  async #pull(signal: AbortSignal): Promise<boolean> {
    const { bundle, service, resource, longPoll, maxBytes } = this.#settings
    const { publisher, store } = this.#parts
    const location = withoutCredentials(service.resolveUrl(resource))
    this.#etag ??= (await store.read((db) => sourceVersion(db, bundle, location))) ?? ''
    // The first request learns whether the server waits at all, which a 304 need not say.
    const etag = longPoll && !this.status.last_successful_request ? '' : this.#etag
    const headers = {
      prefer: `modes=snapshot${longPoll ? `;wait=${longPoll}` : ''}`,
      ...(etag && { 'if-none-match': etag }),
    }
    Object.assign(this.status, { last_request: new Date().toISOString(), http_code: undefined })
    const timeout = (longPoll ?? 0) + service.timeout * 6
    const answer = await service.call(resource, { headers, maxBytes, signal, redirects: 5, timeout })
    if (answer.status !== 200 && answer.status !== 304) {
      this.status.http_code = answer.status
      throw new Error(`${location} answered ${answer.status}`)
    }
    const now = new Date().toISOString()
    let isNew = false
    if (answer.status === 200) {
      this.#serverWaits = answer.headers['content-type'] === LONG_POLL_TYPE
      this.status.last_successful_download = now
      const origin = { location, version: answer.headers.etag ?? '' }
      if (!origin.version || origin.version !== this.#etag) {
        isNew = (await publisher.publish({ bundle, source: answer.body, policyName: bundle, creator: 'pull', origin }))
          .created
      }
      this.#etag = origin.version
    }
    const { last_request, last_successful_download } = this.status
    this.status = { last_request, last_successful_download, last_successful_request: now }
    return isNew
  }

  #report(error: unknown, signal: AbortSignal): undefined {
    const errors = error instanceof InvalidPolicyError ? error.diagnostics : undefined
    Object.assign(this.status, { code: 'bundle_error', message: describeError(error), errors })
    if (!signal.aborted)
      this.#parts.log.error({ bundle: this.bundle, cause: describeError(error), errors }, 'bundle not pulled')
  }
}
