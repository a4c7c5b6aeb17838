import { splitPath } from '../../compile/bundle/data-tree.js'
import { ANONYMOUS } from '../../decide/caller.js'
import type { Credentials, Query, RegoRequestQuery } from '../../decide/query.js'
import { buildEnvoyInput, type EnvoyDetails } from '../../decide/rego/envoy-input.js'
import { buildRequestInput } from '../../decide/rego/request-input.js'
import type { CheckResult } from '../../decide/result.js'
import { type ActiveBundle, DEFAULT_BUNDLE, type Snapshot, type SnapshotRef } from '../../decide/snapshot.js'
import type { AuthorizationSigner } from '../../identity/signer.js'
import type { Tokens } from '../../identity/tokens.js'
import type { JsonObject } from '../../lib/json.js'
import type { Logger } from '../../lib/logger.js'
import type { DecisionEvent, Origin } from '../../observe/event.js'
import type { Recorder } from '../../observe/recorder.js'
import type { ProjectDirectory } from '../../projects/directory.js'
import { formatProjectHeader } from '../../projects/project.js'
import { findVouchedProject } from '../../projects/request-project.js'
import type { Settings } from '../../settings/resolve.js'
import type { Reply } from '../server/route.js'
import { findRefusal, type ProxyAnswer, type Refusal, redirectToLogin, toReply } from './answer.js'
import { type Dialect, DialectReader, type Forwarded, type TokenPlace, type Unreadable } from './dialects.js'
import { DownstreamHeader } from './downstream-header.js'
import { IdentityHeaders } from './identity-headers.js'
import { checkLoginUrl, findLoginLocation } from './login-redirect.js'

export interface ProxyParts {
  snapshotRef: SnapshotRef
  recorder: Recorder
  directory: ProjectDirectory
  tokens: Pick<Tokens, 'issuers'>
  signer: AuthorizationSigner
  log: Logger
  settings: TokenPlace &
    Pick<
      Settings,
      'sections' | 'entrypoint' | 'clientIpHeader' | 'trustedProxies' | 'loginUrl' | 'downstreamTokenHeader'
    >
}

/** The document or the rule that answers a proxy's check. */
export interface CheckTarget {
  /** This is read once, so that an upload during the check does not change which revision answers. */
  snapshot: Snapshot
  active?: ActiveBundle
  /** This is set when a rule of plain Rego is asked, and not a document. */
  rego?: RegoRule
}

export interface RegoRule {
  path: string[]
  buildInput: RegoRequestQuery['buildInput']
  /** Whether the rule verifies the token by itself, from the request's headers. */
  verifiesToken: boolean
  readVerdict?: RegoRequestQuery['readVerdict']
  /** Whether it is asked even if no bundle is active, as a rule is that the Policy API has written. */
  needsNoBundle?: boolean
  /** Gives the project that the backend is told of, for a request that the rule has allowed. */
  findProject?(result: CheckResult): JsonObject | undefined
}

/** One check of a proxy. */
export interface ProxyCheck {
  target: CheckTarget
  forwarded: Forwarded | Unreadable
  /** These headers are sent in place of `Project` when there is no project. Names and values alternate. */
  withoutProject?: string[]
  /** This is set for a proxy that takes no answer but 200, 401 and 403. */
  cannotRedirect?: boolean
}

/** A caller who has sent a token that only the Rego can verify. A denial is then a 403, and not a 401. */
const UNVERIFIED: Credentials = { subject: {} }

/** Adapts a proxy's check, in any dialect, to `check`. */
export class ProxyHandler {
  readonly #parts: ProxyParts
  readonly #identityHeaders: IdentityHeaders
  readonly #downstream?: DownstreamHeader
  /** Maps the name of a Rego bundle to the path of the rule to ask. */
  readonly #entrypoints: Map<string, string[]>

  constructor(parts: ProxyParts) {
    this.#parts = parts
    const { sections, loginUrl, downstreamTokenHeader } = parts.settings
    if (loginUrl) checkLoginUrl(loginUrl)
    this.#identityHeaders = new IdentityHeaders(sections.claim_headers, downstreamTokenHeader)
    if (downstreamTokenHeader) this.#downstream = new DownstreamHeader(downstreamTokenHeader, parts)
    this.#entrypoints = new Map(parts.settings.entrypoint.map(parseEntrypoint))
  }

  createReader(dialect: Dialect, tokenPlace: TokenPlace): DialectReader {
    return new DialectReader(dialect, tokenPlace, this.#identityHeaders.names, this.#parts.settings)
  }

  findTarget(bundle: string): CheckTarget {
    const snapshot = this.#parts.snapshotRef.current
    const active = snapshot.bundles.get(bundle)
    if (active?.policy) return { snapshot, active }

    return { snapshot, active, rego: this.describeRule(this.findEntrypoint(bundle), snapshot) }
  }

  /** Gives the path of the rule that is asked of a Rego bundle. */
  findEntrypoint(bundle: string): string[] {
    return this.#entrypoints.get(bundle) ?? [bundle.replaceAll('-', '_'), 'allow']
  }

  describeRule(path: string[], { plainRego }: Snapshot, details?: EnvoyDetails): RegoRule {
    // With no issuer set, Postern cannot verify a token, and the Rego is told of no subject.
    const verifiesToken = this.#parts.tokens.issuers.length === 0
    const buildInput: RegoRule['buildInput'] = (parts) => {
      const input = buildRequestInput(verifiesToken ? { ...parts, subject: undefined } : parts)
      // Without the plugin's input, a rule such as `not blocked` would let everything through.
      return details || plainRego.mayReadEnvoyInput ? { ...input, ...buildEnvoyInput(parts, details) } : input
    }
    return { path, buildInput, verifiesToken }
  }

  check(proxyCheck: ProxyCheck, via: Origin['via']): DecisionEvent | Promise<DecisionEvent> {
    const { snapshot, active } = proxyCheck.target
    return this.#parts.recorder.check(buildQuery(proxyCheck), { snapshot, active, via })
  }

  reply(proxyCheck: ProxyCheck, via: Origin['via']): Reply | Promise<Reply> {
    const event = this.check(proxyCheck, via)
    if (event instanceof Promise) return event.then((settled) => this.#toReply(settled, proxyCheck))
    return this.#toReply(event, proxyCheck)
  }

  #toReply(event: DecisionEvent, proxyCheck: ProxyCheck): Reply | Promise<Reply> {
    const answer = this.toAnswer(event.result, proxyCheck)
    if (answer instanceof Promise) return answer.then((settled) => toReply(event, settled))
    return toReply(event, answer)
  }

  /** It gives a promise only when it has to sign a downstream token. */
  toAnswer(result: CheckResult, proxyCheck: ProxyCheck): ProxyAnswer | Promise<ProxyAnswer> {
    const { target, forwarded, withoutProject } = proxyCheck
    if (!result.decision.allow || 'problem' in forwarded) return this.#refuse(result, proxyCheck)

    const identity = this.#identityHeaders.list(result.subject)
    const project = this.#findProject(result, target)
    const ofProject = project ? ['Project', formatProjectHeader(project)] : withoutProject
    const answer = { status: 200, headers: ofProject ? identity.concat(ofProject) : identity } as const
    return this.#downstream?.addTo(answer, result, forwarded.request, project) ?? answer
  }

  #refuse({ decision }: CheckResult, { forwarded, cannotRedirect }: ProxyCheck): Refusal {
    const refusal = findRefusal(decision.reason)
    const { loginUrl } = this.#parts.settings
    if (!loginUrl || refusal.status !== 401 || 'problem' in forwarded) return refusal
    const location = findLoginLocation(loginUrl, forwarded.request)
    return location ? redirectToLogin(refusal, location, !cannotRedirect) : refusal
  }

  #findProject(result: CheckResult, { active, rego }: CheckTarget): JsonObject | undefined {
    if (rego) return rego.findProject?.(result)
    return active?.policy && findVouchedProject(result, active.policy.metadata, this.#parts.directory)
  }
}

export function buildQuery({ target: { snapshot, active, rego }, forwarded }: ProxyCheck): Query {
  if ('problem' in forwarded) {
    if (!active && !rego?.needsNoBundle) return { kind: 'refused', reason: 'no_bundle', rule: rego?.path }
    return { kind: 'refused', reason: forwarded.problem, detail: forwarded.detail, rule: rego?.path }
  }
  const { request, token, stripped } = forwarded
  const credentials = token ? { token } : ANONYMOUS
  if (rego && (active || rego.needsNoBundle)) {
    const { path: rule, buildInput, readVerdict, verifiesToken } = rego
    const regoCredentials = token && verifiesToken ? UNVERIFIED : credentials
    return {
      kind: 'rego_request',
      data: snapshot.data,
      rule,
      buildInput,
      readVerdict,
      request,
      credentials: regoCredentials,
    }
  }
  if (active?.policy)
    return { kind: 'request', policy: active.policy, request, credentials, stripped, needsIdentity: true }
  return { kind: 'refused', reason: 'no_bundle', request, rule: rego?.path }
}

/** Reads `[bundle=]path`. */
function parseEntrypoint(setting: string): [bundle: string, rule: string[]] {
  const [rule = '', bundle = DEFAULT_BUNDLE] = setting.split('=').reverse()
  return [bundle, parseRulePath(rule)]
}

/** Reads a path that is spelled as `a/b` or as `data.a.b`. */
export function parseRulePath(rule: string): string[] {
  return rule.includes('/') ? splitPath(rule) : rule.replace(/^data\./, '').split('.')
}
