import type { Value } from '../engine/values.js'
import type { JsonObject } from '../lib/json.js'
import type { AnyQuestion, HostReason, Subject } from '../policy/question.js'
import type { Caller } from './caller.js'
import type { CompiledPolicy } from './compiled-policy.js'
import type { DescribeResource } from './facts/described.js'
import type { DataDocument } from './rego/data-document.js'
import type { HttpRequest } from './routing/request.js'
import type { Requirement } from './routing/s3-preset.js'
import type { Target } from './routing/target.js'

/** What `check` can be asked. Each protocol is an adapter that builds one of these. */
export type Query = RequestQuery | RegoRequestQuery | QuestionQuery | AuthorizationQuery | DataQuery | RefusedQuery

/** Either a token that has yet to be verified, or a caller whom the adapter vouches for. */
export type Credentials = { token: string } | Caller

/** May this request pass, by the routes of a document? */
export interface RequestQuery {
  kind: 'request'
  policy: CompiledPolicy
  request: HttpRequest
  credentials: Credentials
  /** If a route matches the prefix and the rest together, that route must allow it as well. */
  stripped?: StrippedUri
  /** The policy is shown this request, though the route is found by `request`. */
  shown?: HttpRequest
  /** Only a client or a test gives this, and never an end user. */
  context?: JsonObject
  /** Only a client gives this. It knows the facts of the resource that the route names. */
  describeResource?: DescribeResource
  /** Whether an allow must come with all that is known of the subject, for a proxy to pass on. */
  needsIdentity?: boolean
  /** A request from a log has lost its query and its headers. This is what the s3 preset made of them at the time. */
  s3Requirements?: Requirement[]
}

/** A URI from which a proxy has stripped a prefix. */
export interface StrippedUri {
  prefix: string
  rest: string
}

/** May this request pass, by a rule of plain Rego? */
export interface RegoRequestQuery {
  kind: 'rego_request'
  data: DataDocument
  /** The rule's path under `data`. */
  rule: string[]
  request: HttpRequest
  credentials: Credentials
  /** Gives the rule's input, or nothing if the request is ambiguous. */
  buildInput(parts: RegoInputParts): JsonObject | undefined
  /** Tells whether a value allows, and throws for a malformed one. By default it is a boolean, or has one in `allow`. */
  readVerdict?(value: Value | undefined): boolean
}

export interface RegoInputParts {
  request: HttpRequest
  target: Target
  /** The caller as the token describes them. */
  caller: Caller
  /** The caller's subject, with its facts. */
  subject?: Subject
}

/** May this subject do this action on this resource? */
export interface QuestionQuery {
  kind: 'question'
  policy: CompiledPolicy
  /** It is answered as it was sent, whatever its form. A part of the wrong type grants nothing. */
  question: AnyQuestion
  /** The action is one of Minos's permissions, and so stands for all that it covers. */
  isPermission?: boolean
}

/** Which policies by resource type hold for this subject and this resource, whatever the action? */
export interface AuthorizationQuery {
  kind: 'authorization'
  policy: CompiledPolicy
  question: Pick<AnyQuestion, 'subject' | 'resource' | 'request' | 'context'>
  /** The deny rules of this document apply, in place of the policy's own. */
  limitedBy?: CompiledPolicy
}

/** What is the value at this path under `data`? */
export interface DataQuery {
  kind: 'data'
  data: DataDocument
  path: string[]
  input: unknown
}

/** The adapter could not form a query. This still goes through `check`, so that it is recorded like any other denial. */
export interface RefusedQuery {
  kind: 'refused'
  reason: Extract<HostReason, 'no_bundle' | 'bad_request' | 'forged_header'>
  detail?: string
  request?: HttpRequest
  /** The rule of plain Rego that would have been asked. */
  rule?: string[]
}
