import { randomUUID } from 'node:crypto'
import type { IncomingMessage, ServerResponse } from 'node:http'
import { segmentsOf } from '../bundle/data-tree.js'
import { authorize, NO_ONE, refusal, type Verdict } from '../decide/authorize.js'
import type { Subject } from '../decide/question.js'
import { authorizeByRego } from '../decide/rego-request.js'
import { type HttpRequest, headerValues } from '../decide/request.js'
import { parseTarget } from '../decide/target.js'
import { DEFAULT_BUNDLE } from '../publish/catalog.js'
import { AUTH_REQUEST, DialectReader, FORWARD_AUTH, type Forwarded, type Unreadable } from './dialects.js'
import { IdentityHeaders } from './identity-headers.js'
import { answerProxy } from './proxy-answer.js'
import { restAfter } from './query.js'
import type { Services } from './services.js'

const PREFLIGHT: Verdict = { decision: { allow: true, reason: 'preflight', granted_by: [] } }

/** The routes at which a proxy asks about a request, one for each dialect. */
export class ProxyRoutes {
  readonly #services: Services
  readonly #identity: IdentityHeaders
  readonly #forwardAuth: DialectReader
  readonly #authRequest: DialectReader
  readonly #mirrored: DialectReader
  /** The rule to ask, by the name of a Rego bundle. */
  readonly #entrypoints: Map<string, string[]>

  constructor(services: Services) {
    const { settings } = services
    this.#services = services
    this.#identity = new IdentityHeaders(settings.sections.claim_headers)
    this.#forwardAuth = new DialectReader(FORWARD_AUTH, settings, this.#identity.names)
    this.#authRequest = new DialectReader(AUTH_REQUEST, settings, this.#identity.names)
    this.#mirrored = new DialectReader({ host: 'Host' }, settings, this.#identity.names)
    const entries = settings.entrypoint.map((entry): [string, string[]] => {
      const [rule = '', bundle = DEFAULT_BUNDLE] = entry.split('=').reverse()
      return [bundle, rule.includes('/') ? segmentsOf(rule) : rule.replace(/^data\./, '').split('.')]
    })
    this.#entrypoints = new Map(entries)
  }

  /** Gives nothing for a path that is none of these routes. */
  serve(path: string, request: IncomingMessage, response: ServerResponse): Promise<void> | undefined {
    const forwarded = restAfter('/v1/forward-auth', path)
    if (forwarded !== undefined)
      return this.#check(bundleIn(forwarded), this.#forwardAuth.read(request), request, response)
    const original = restAfter('/v1/auth-request', path)
    if (original !== undefined)
      return this.#check(bundleIn(original), this.#authRequest.read(request), request, response)
    if (restAfter('/v1/ext-authz', path) === undefined) return undefined
    const [, bundle = '', uri = ''] = /^\/v1\/ext-authz\/([^/?]*)(.*)$/s.exec(request.url ?? '') ?? []
    return this.#check(bundle, this.#mirrored.read(request, { method: request.method, uri }), request, response)
  }

  async #check(
    bundle: string,
    read: Forwarded | Unreadable,
    { socket, headers }: IncomingMessage,
    response: ServerResponse,
  ): Promise<void> {
    const started = performance.now()
    const { catalog, tokens, facts, settings, recorder } = this.#services
    // Read once: an upload during an await must not change which revision answers.
    const snapshot = catalog.current
    const active = snapshot.bundles.get(bundle)
    let verdict: Verdict
    let subject: Subject | undefined
    let rule: string[] | undefined
    if (!active) verdict = refusal('no_bundle')
    else if ('problem' in read) verdict = refusal(read.problem, read.detail)
    else if (settings.allowPreflight && !read.token && isPreflight(read.request)) verdict = PREFLIGHT
    else if (active.policy) {
      const caller = read.token ? await tokens.identify(read.token) : NO_ONE
      verdict = await authorize(active.policy, facts, read.request, caller)
      subject = verdict.question?.subject ?? caller.subject
    } else {
      // With no issuer set, tokens are left to the Rego, which has the headers.
      const leftToRego = { subject: {} }
      const caller = !read.token ? NO_ONE : tokens.issuers.length > 0 ? await tokens.identify(read.token) : leftToRego
      subject = caller === leftToRego ? undefined : facts.withStored({ subject: caller.subject }).subject
      rule = this.#entrypoints.get(bundle) ?? [bundle.replaceAll('-', '_'), 'allow']
      verdict = authorizeByRego(snapshot.space, rule, read.request, subject, caller)
    }
    const { decision, question, input, detail } = verdict
    const request = 'request' in read ? read.request : undefined
    const query = rule && { path: rule }
    const event = {
      id: randomUUID(),
      started,
      snapshot,
      active,
      request,
      subject,
      decision,
      question,
      input,
      detail,
      query,
      socket,
      headers,
    }
    answerProxy(event, decision.allow ? this.#identity.of(subject) : [], response)
    recorder.record(event)
  }
}

function bundleIn(rest: string): string {
  return rest.length > 1 ? rest.slice(1).replace(/\/$/, '') : DEFAULT_BUNDLE
}

function isPreflight(request: HttpRequest): boolean {
  if (request.method !== 'OPTIONS') return false
  const segments = parseTarget(request.uri)?.segments
  if (!segments || segments.some((segment) => segment.includes('/'))) return false
  return ['origin', 'access-control-request-method'].every((name) => headerValues(request, name).length > 0)
}
