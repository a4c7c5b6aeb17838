import type { Condition } from './conditions/kinds.js'
import type { Position } from './diagnostics.js'

export type { Condition }

/** What a document means, whichever spelling it used. Everything after reading works on this. */
export interface Policy {
  roles: Role[]
  typePolicies: TypePolicy[]
  routes: Route[]
  rights: Right[]
  projectRoles: ProjectRole[]
  custom?: CustomRego
  tests: TestCase[]
}

export interface Role {
  name: string
  /** Without a leading slash. */
  groups: string[]
  inherits: string[]
  permissions: Permission[]
  at: Position
}

export interface Permission {
  /** As it appears in `granted_by`, such as `Reader[0]`. */
  id: string
  /** After aliases. */
  actions: Action[]
  /** Alternatives for the resource's id. Absent, the id does not matter. */
  resources?: Pattern[]
  /** All must hold. */
  conditions: Condition[]
  at: Position
}

/** A policy by resource type, as in Minos. */
export interface TypePolicy {
  /** Such as `policies[2]`. */
  id: string
  /** In lower case. */
  resourceType: string
  resourceId?: string
  /** How long an authorization lasts, in seconds. */
  duration: number
  /** As spelled, for authorizations. */
  permissions: string[]
  /** The permissions, and what they are aliases of. */
  actions: Action[]
  conditions: Condition[]
  at: Position
}

/** Something that a member may do in a project. Other services learn of it by the claim `<claimValue>_<project id>`. */
export interface Right {
  /** Such as `rights[1]`. */
  id: string
  name: string
  description: string
  claimKey: string
  claimValue: string
  /** What it may do in the project's own bucket. */
  actions: Action[]
  at: Position
}

export interface ProjectRole {
  name: string
  description: string
  rights: string[]
  at: Position
}

export interface Action {
  /** What is compared: see `actionKey`. May hold `*`. */
  key: string
  spelled: string
}

export type Variable =
  | { kind: 'variable'; source: 'subject' | 'project' }
  | { kind: 'variable'; source: 'claims' | 'params' | 'cookie' | 'header'; name: string }

/** Literal text and `${...}` values. No string is empty, and no two are adjacent. */
export type Template = (string | Variable)[]

export type Wildcard =
  | { kind: 'any_run' }
  | { kind: 'any_character' }
  /** Ranges of code points, both ends included. */
  | { kind: 'class'; negated: boolean; ranges: [from: number, to: number][] }

export type Pattern = (string | Variable | Wildcard)[]

export type Segment = { kind: 'literal'; text: string } | { kind: 'parameter' | 'rest'; name: string }

export interface HostPattern {
  /** In lower case, without the `*.` of a wildcard. */
  name: string
  wildcard: boolean
  port?: number
}

export type Gate =
  | { kind: 'anyone' | 'authenticated' | 's3' }
  | { kind: 'roles'; roles: string[] }
  | { kind: 'action'; action: Action; resourceType?: Template; resourceId?: Template }

export interface Route {
  /** Such as `routes[3]`. */
  id: string
  /** Absent means any. */
  methods?: string[]
  host?: HostPattern
  segments: Segment[]
  gate: Gate
  when: Condition[]
  project?: Template
  anonymous: boolean
  encodedSlashes: boolean
  at: Position
}

/** One item of `tests`. It has a `request` or an `action`. */
export interface TestCase {
  name: string
  request?: string
  action?: string
  /** `subject`, `resource`, `project`, `params` and `headers`, with every scalar as text. */
  given: Record<string, Record<string, unknown> | undefined>
  expectsAllow: boolean
  at: Position
}

/** The `rego` section. */
export interface CustomRego {
  text: string
  /** Where its first character stands. */
  at: Position
  /** Whether its lines are lines of the file, as in a `|` block. A quoted one-liner's are not. */
  keepsLines: boolean
}
