import type { IncomingMessage, ServerResponse } from 'node:http'
import type { SqlFilter, UcastFilter } from '../analyze/filter/types.js'
import type { FilterInput, Policy } from '../library/types.js'
import type { Decision, Membership, Subject } from '../policy/question.js'

/** The resource that a route asks about. It has a type only if the route gives one. */
export interface GuardedResource {
  type?: string
  id: string
}

/** What your app knows of a resource. */
export interface ResourceFacts {
  /** A number counts as its text. */
  owner?: string | number | null
  /** This is a plain object, such as a row of a table, or one with `toJSON`. */
  attributes?: object
  memberships?: Membership[]
}

interface CommonOptions<Request> {
  /**
   * Gives what your app knows of the resource that a route names, or nothing if there is no such resource. If it throws,
   * the request gets 503.
   */
  facts?(
    resource: GuardedResource,
    request: Request,
  ): ResourceFacts | null | undefined | Promise<ResourceFacts | null | undefined>
  /** Gives what expressions read as `context`. Never take it from the end user. */
  context?(request: Request): object | Promise<object>
  /** The least level that is logged to standard error. `info` logs the reason for each refusal. Default: `warn`. */
  logLevel?: 'debug' | 'info' | 'warn' | 'error' | 'silent'
}

/** Each option of the tokens means what the sidecar's setting of that name does. */
export interface InProcessOptions<Request = IncomingMessage> extends CommonOptions<Request> {
  /** This comes from `load` or `compile`. A function is called for each request, so that you can swap the policy. */
  policy: Policy | (() => Policy)
  sidecar?: undefined
  /** The `iss` of tokens. Its keys are discovered, unless `jwks` is set. */
  issuer?: string
  /** A token needs one of these in `aud`. */
  audience?: string | string[]
  /** The URL or the file of the key set. */
  jwks?: string
  /** The claims that name a subject's roles. Default: `realm_access.roles` and `roles`. */
  rolesClaim?: string | string[]
  /** The claims that name a subject's groups. Default: `groups`. */
  groupsClaim?: string | string[]
  /** The header with the token. Default: `Authorization`. */
  tokenHeader?: string
  /** A cookie with the token, which is read when the header is absent. */
  tokenCookie?: string
  /** Whether a CORS preflight passes without being decided. Default: false. */
  allowPreflight?: boolean
  /** Headers and parameters that your app does not read as a second method or path. Default: none. */
  ignoredOverrides?: string[]
  /** The path of a sidecar's config file, for its `issuers`, its `facts` and the other settings of tokens. */
  config?: string
  /** Whether the tokens of `postern token` are taken. It is refused when `NODE_ENV` is `production`. Default: false. */
  dev?: boolean
  /** The folder with the key of `postern token`. Default: `./.postern`. */
  state?: string
}

export interface SidecarOptions<Request = IncomingMessage> extends CommonOptions<Request> {
  /** The sidecar's address, such as `http://127.0.0.1:8181` or `unix:///run/postern.sock`. */
  sidecar: string
  policy?: undefined
  /** The bundle to ask. Default: `authz`. */
  bundle?: string
  /** The sidecar's `POSTERN_CLIENT_TOKEN`, if it has one. */
  clientToken?: string
  /** The longest wait for one answer of the sidecar, in seconds. Default: 5. */
  timeout?: number
}

export type GuardOptions<Request = IncomingMessage> = InProcessOptions<Request> | SidecarOptions<Request>

/** The subject and the request of a filter are those of the HTTP request, and so is its project unless it has one. */
export type GuardFilterQuestion<Target> = Omit<FilterInput<Target>, 'subject' | 'request'>

/** What a guard has found out about a request. It is `request.postern`. */
export interface Access {
  decision: Decision
  /** The id under which the decision is logged. It is absent if none could be made. */
  decisionId?: string
  /** Who sent the request. It is absent for an anonymous caller, and for a request that was refused. */
  subject?: Subject
  /** These are the parameters of the policy's route, by the names that they have there. */
  params: Record<string, string>
  /**
   * Gives the condition that selects the rows on which the request's sender may do an action.
   *
   * @example
   * const { sql, values } = await request.postern.filter({ action: 'read', type: 'order', target: 'postgresql' })
   * await pool.query(`SELECT * FROM orders WHERE ${sql}`, values)
   */
  filter(question: GuardFilterQuestion<'postgresql' | 'sqlite'>): Promise<SqlFilter>
  filter(question: GuardFilterQuestion<'ucast'>): Promise<UcastFilter>
}

export interface Guard<Request = IncomingMessage> {
  /** It calls `next` only for a request that is allowed, and answers every other by itself. */
  (request: Request, response: ServerResponse, next: () => void): Promise<void>
  /** This is rejected if a setting cannot be used, which ends the process unless you catch it. */
  ready: Promise<void>
  /** Stops fetching the providers' keys. */
  close(): Promise<void>
}

declare global {
  namespace Express {
    interface Request {
      /** This is set by `guard`, and so is absent in a handler that comes before it. */
      postern: Access
    }
  }
}
