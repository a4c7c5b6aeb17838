import { isObject, type JsonObject } from '../lib/json.js'

/** Says that a subject or a resource is a direct member of a group or an organization. */
export interface Membership {
  group?: string
  org?: string
  capacity?: string
}

export interface Subject {
  id?: string
  type?: string
  roles?: string[]
  groups?: string[]
  memberships?: Membership[]
  claims?: JsonObject
}

export interface Resource {
  type?: string
  id?: string
  owner?: string
  /** The attributes are either a map or a list of `key:value` strings. */
  attributes?: JsonObject | string[]
  memberships?: Membership[]
  /** When Postern has merged a map of attributes into a list, it keeps the map here, so that no value loses its type. */
  typedAttributes?: JsonObject
}

/** The end user's HTTP request, as expressions and deny rules see it. A name that came twice has a list of values. */
export interface QuestionRequest {
  method?: string
  host?: string
  port?: number
  /** The path is decoded, and has no query. */
  path?: string
  query?: Record<string, string | string[]>
  headers?: Record<string, string | string[]>
  ip?: string
}

/** A question needs only the `id`. Postern adds the rest for a project that it stores. */
export interface QuestionProject {
  id: string
  /** When this is true, the subject's rights follow from `role`, and not from the token's claims. */
  stored?: boolean
  role?: string
  software?: string[]
  bucket?: string
}

/** A question is what every decision answers. It is the `input` of `data.<bundle>.allow`. */
export interface Question {
  subject?: Subject
  action: string
  /** A string is the resource's id. */
  resource?: Resource | string
  params?: JsonObject
  project?: QuestionProject
  request?: QuestionRequest
  /** Whatever else the caller knows, for expressions to read. */
  context?: JsonObject
}

/** This question came through a route. It has no action if the route asks only for a login or a role. */
export interface RouteQuestion extends Partial<Question> {
  route: string
  authenticated: boolean
  /** For a question about the bucket of an S3 listing, this is the bucket with the prefix that is listed. */
  listing?: string
  /** What a backend may take the resource's id and the path's segments for. Each is left out if that is only itself. */
  readings?: { ids?: string[]; paths?: string[][] }
}

export type AnyQuestion = Partial<RouteQuestion>

/** Gives the question's resource as an object, also when the question has only its id. */
export function getResource({ resource }: AnyQuestion): Resource {
  return isObject(resource) ? resource : { id: resource as string | undefined }
}

/** The policy's WASM gives these reasons. */
export type PolicyReason = 'granted' | 'open_route' | 'no_permission' | 'missing_role' | 'condition_failed' | 'denied'

/** Postern gives these reasons itself, when the answer does not come from the WASM. */
export type HostReason =
  | 'no_bundle'
  | 'bad_request'
  | 'forged_header'
  | 'ambiguous_path'
  | 'override_denied'
  | 'no_route'
  | 'unsupported_request'
  | 'missing_value'
  | 'no_token'
  | 'bad_token'
  | 'no_keys'
  | 'no_facts'
  | 'no_sidecar'
  | 'stale_state'
  | 'evaluation_error'
  | 'preflight'

export type Reason = PolicyReason | HostReason

export interface Decision {
  allow: boolean
  reason: Reason
  /** Lists the ids of the grants that allowed the question, such as `Reader[0]`, `policies[2]` and `routes[1]`. */
  granted_by: readonly string[]
  /** For the reason `denied`, lists the ids of the deny rules that apply, such as `deny[2]`. */
  denied_by?: readonly string[]
}

export function createDenial(reason: Reason): Decision {
  return { allow: false, reason, granted_by: [] }
}
