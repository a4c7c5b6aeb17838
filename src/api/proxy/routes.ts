import { randomUUID } from 'node:crypto'
import type { IncomingMessage, ServerResponse } from 'node:http'
import { splitPath } from '../../compile/bundle/data-tree.js'
import { authorize, type Caller, type CheckResult, NO_ONE, refusal } from '../../decide/authorize.js'
import { authorizeByRego } from '../../decide/rego/request.js'
import { type HttpRequest, headerValues } from '../../decide/routing/request.js'
import { parseTarget } from '../../decide/routing/target.js'
import { type ActiveBundle, DEFAULT_BUNDLE, findOwner, type Snapshot } from '../../decide/snapshot.js'
import type { JsonObject } from '../../lib/json.js'
import { projectHeader } from '../../projects/project.js'
import { vouchedProject } from '../../projects/request-project.js'
import { askKaapana, KAAPANA_RULE } from '../compat/kaapana/input.js'
import { restAfter } from '../server/query.js'
import type { Services } from '../server/services.js'
import { answerProxy } from './answer.js'
import { AUTH_REQUEST, DialectReader, FORWARD_AUTH, type Forwarded, type Unreadable } from './dialects.js'
import { IdentityHeaders } from './identity-headers.js'

/** One question of a proxy. */
interface Check {
  /** Read once: an upload during an await must not change which revision answers. */
  snapshot: Snapshot
  active?: ActiveBundle
  read: Forwarded | Unreadable
  /** The rule to ask, when the bundle is plain Rego. */
  rule?: string[]
  /** Envoy keeps a client's own `Project` header unless it is told to remove it. */
  isEnvoy?: boolean
}

const PREFLIGHT: CheckResult = { decision: { allow: true, reason: 'preflight', granted_by: [] } }
/** With no issuer set, a token is left to plain Rego, which has the headers. */
const UNVERIFIED: Caller = { subject: Object.freeze({}) }

/** The routes at which a proxy asks about a request, one for each dialect. */
export class ProxyRoutes {
  readonly #services: Services
  readonly #identity: IdentityHeaders
  readonly #readers: Record<'forwardAuth' | 'authRequest' | 'mirrored' | 'kaapana', DialectReader>
  /** The rule to ask, by the name of a Rego bundle. */
  readonly #entrypoints: Map<string, string[]>

  constructor(services: Services) {
    const { settings } = services
    this.#services = services
    this.#identity = new IdentityHeaders(settings.sections.claim_headers)
    const { names } = this.#identity
    this.#readers = {
      forwardAuth: new DialectReader(FORWARD_AUTH, settings, names),
      authRequest: new DialectReader(AUTH_REQUEST, settings, names),
      mirrored: new DialectReader({ host: 'Host' }, settings, names),
      kaapana: new DialectReader(
        FORWARD_AUTH,
        { tokenHeader: 'X-Forwarded-Access-Token', tokenCookie: undefined },
        names,
      ),
    }
    const entries = settings.entrypoint.map((entry): [string, string[]] => {
      const [rule = '', bundle = DEFAULT_BUNDLE] = entry.split('=').reverse()
      return [bundle, rule.includes('/') ? splitPath(rule) : rule.replace(/^data\./, '').split('.')]
    })
    this.#entrypoints = new Map(entries)
  }

  /** Gives nothing for a path that is none of these routes. */
  serve(path: string, request: IncomingMessage, response: ServerResponse): Promise<void> | undefined {
    const check = this.#checkAt(path, request)
    return check && this.#answer(check, request, response)
  }

  #checkAt(path: string, request: IncomingMessage): Check | undefined {
    const { forwardAuth, authRequest, mirrored, kaapana } = this.#readers
    const forwarded = restAfter('/v1/forward-auth', path)
    if (forwarded !== undefined) return this.#checkOf(bundleIn(forwarded), forwardAuth.read(request))
    const original = restAfter('/v1/auth-request', path)
    if (original !== undefined) return this.#checkOf(bundleIn(original), authRequest.read(request))
    if (path === '/auth-check' && this.#services.settings.kaapana) {
      const check = this.#checkOf(DEFAULT_BUNDLE, kaapana.read(request))
      const owner = check.snapshot.space.hasRuleAt(KAAPANA_RULE) ? findOwner(check.snapshot, KAAPANA_RULE) : undefined
      return owner ? { ...check, active: owner, rule: KAAPANA_RULE } : check
    }
    if (restAfter('/v1/ext-authz', path) === undefined) return undefined
    const [, bundle = '', uri = ''] = /^\/v1\/ext-authz\/([^/?]*)(.*)$/s.exec(request.url ?? '') ?? []
    return { ...this.#checkOf(bundle, mirrored.read(request, { method: request.method, uri })), isEnvoy: true }
  }

  #checkOf(bundle: string, read: Check['read']): Check {
    const snapshot = this.#services.catalog.current
    const active = snapshot.bundles.get(bundle)
    const rule = active?.policy ? undefined : (this.#entrypoints.get(bundle) ?? [bundle.replaceAll('-', '_'), 'allow'])
    return { snapshot, active, read, rule }
  }

  async #answer(check: Check, { socket, headers }: IncomingMessage, response: ServerResponse): Promise<void> {
    const started = performance.now()
    const { tokens, facts, settings, recorder, directory } = this.#services
    const { snapshot, active, read, rule } = check
    let caller = NO_ONE
    let verdict: CheckResult & { project?: JsonObject }
    if (!active) verdict = refusal('no_bundle')
    else if ('problem' in read) verdict = refusal(read.problem, read.detail)
    else if (settings.allowPreflight && !read.token && isPreflight(read.request)) verdict = PREFLIGHT
    else {
      if (read.token)
        caller =
          rule && rule !== KAAPANA_RULE && tokens.issuers.length === 0 ? UNVERIFIED : await tokens.identify(read.token)
      verdict = active.policy
        ? await authorize(active.policy, facts, read.request, caller)
        : this.#askRego(check, read.request, caller)
    }
    const { decision, question, input, detail } = verdict
    const subject = question?.subject ?? caller.subject
    const request = 'request' in read ? read.request : undefined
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
      query: rule && { path: rule },
      socket,
      headers,
    }
    let granted = decision.allow ? this.#identity.of(subject) : []
    const project =
      decision.allow && (active?.policy ? vouchedProject(verdict, active.policy.outline, directory) : verdict.project)
    if (project) granted = granted.concat('Project', projectHeader(project))
    else if (check.isEnvoy) granted = granted.concat('X-Envoy-Auth-Headers-To-Remove', 'project')
    answerProxy(event, granted, response)
    recorder.record(event)
  }

  #askRego({ snapshot: { space }, rule = [] }: Check, request: HttpRequest, caller: Caller): CheckResult {
    const { facts, directory, settings } = this.#services
    if (rule === KAAPANA_RULE) return askKaapana(space, request, caller, directory, settings.kaapanaAdminRole)
    const { subject } = caller === UNVERIFIED ? {} : facts.withStored({ subject: caller.subject })
    return authorizeByRego(space, rule, request, subject, caller)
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
