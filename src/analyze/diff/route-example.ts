import { toCaller } from '../../decide/caller.js'
import { checkSync } from '../../decide/check.js'
import { Facts } from '../../decide/facts/facts.js'
import { parseRequestLine } from '../../decide/routing/request.js'
import { unique } from '../../lib/collections.js'
import { spell } from '../../policy/describe.js'
import type { Gate, HostPattern, Policy, Route, Template } from '../../policy/model.js'
import { actionCovers } from '../../policy/names.js'
import type { Subject } from '../../policy/question.js'
import type { Example, Side } from './change.js'
import { type AtomicGrant, listRoleGrants } from './grants.js'
import type { IndexedRoute, RoleOrGroup } from './route-index.js'
import { Witness } from './witness.js'

/** These methods are tried for a route that names none. */
const COMMON_METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS']
const MAX_DECIDERS_TRIED = 20
const MAX_GRANTS_TRIED = 20

interface SampleCaller {
  /** An anonymous caller has no subject. */
  subject?: Subject
  /** The caller has a permission for the resource with this id. */
  resourceId?: string
}

interface RoleGrant {
  role: string
  grant: AtomicGrant
}

/**
 * Looks for a request to `route` that `wide` allows and `narrow` denies.
 * `deciders` are the routes of `wide` that such a request might match.
 */
export function findRouteExample(
  wide: Side,
  narrow: Side,
  route: Route,
  deciders: IndexedRoute[],
): Example | undefined {
  for (const decider of deciders.slice(0, MAX_DECIDERS_TRIED)) {
    const methods = unique(route.methods ?? decider.route.methods ?? COMMON_METHODS)
    for (const { subject, resourceId } of generateCallers(wide.model, decider)) {
      const url = buildSampleUrl(route, decider.route, resourceId)
      for (const method of methods) {
        const request = `${method} ${url}`
        if (isAllowed(wide, request, subject) && !isAllowed(narrow, request, subject)) return { request, subject }
      }
    }
  }
  return undefined
}

function isAllowed({ policy }: Side, requestLine: string, subject: Subject | undefined): boolean {
  const request = parseRequestLine(requestLine)
  if (!request) return false
  const result = checkSync({ kind: 'request', policy, request, credentials: toCaller(subject) }, { facts: new Facts() })
  return result.decision.allow
}

/** Yields callers who might pass a route, the least privileged first. */
function* generateCallers(policy: Policy, { route, admitted }: IndexedRoute): Generator<SampleCaller> {
  function createWitness(holder: RoleOrGroup): Witness {
    const witness = new Witness(policy, 0, holder)
    witness.satisfy(route.when)
    return witness
  }

  yield { subject: undefined }
  yield { subject: createWitness({}).subject }
  for (const holder of admitted) yield { subject: createWitness(holder).subject }

  const grants = rankGrants(policy, route.gate).slice(0, MAX_GRANTS_TRIED)
  for (const { role, grant } of grants) {
    const witness = createWitness({ role })
    const { subject } = witness.buildQuestion(grant)
    yield { subject, resourceId: witness.resource.id }
  }
}

/** Lists the roles' grants for the action of a gate. Those whose pattern starts like the gate's resource come first. */
function rankGrants(policy: Policy, gate: Gate): RoleGrant[] {
  const gateKey = getActionKey(gate)
  if (gateKey === undefined) return []
  const grants = policy.roles.flatMap((role) => listRoleGrants([role]).map((grant) => ({ role: role.name, grant })))
  const relevant = grants.filter(({ grant }) => {
    const { key } = grant.action
    return key.startsWith(gateKey) || actionCovers(key, gateKey)
  })

  const [prefix] = getResourceTemplate(gate)
  if (typeof prefix !== 'string') return relevant
  const hasPrefix = ({ grant }: RoleGrant): boolean => spell(grant.pattern ?? []).startsWith(prefix)
  return [...relevant.filter(hasPrefix), ...relevant.filter((roleGrant) => !hasPrefix(roleGrant))]
}

/** Gives the key of the action that a gate asks for. For the S3 preset, it gives the prefix of all its actions. */
function getActionKey(gate: Gate): string | undefined {
  if (gate.kind === 'action') return gate.action.key
  if (gate.kind === 's3') return 's3:'
  return undefined
}

function getResourceTemplate(gate: Gate): Template {
  if (gate.kind !== 'action') return []
  return gate.resourceId ?? []
}

/**
 * Builds a URL that fits both routes, if any does.
 * Where it can, it picks the path's parameters so that `decider` asks about `resourceId`.
 */
function buildSampleUrl(route: Route, decider: Route, resourceId: string | undefined): string {
  const parameters = matchTemplate(getResourceTemplate(decider.gate), resourceId ?? '')
  const longerRoute = route.segments.length > decider.segments.length ? route : decider
  const texts = longerRoute.segments.map((longerSegment, index) => {
    const routeSegment = route.segments[index]
    if (routeSegment?.kind === 'literal') return routeSegment.text
    const segment = decider.segments[index] ?? longerSegment
    if (segment.kind === 'literal') return segment.text

    const value = parameters.get(segment.name)
    if (segment.kind === 'affixed') return `${segment.prefix}${value || 'example'}${segment.suffix}`
    if (routeSegment?.kind === 'affixed') return `${routeSegment.prefix}example${routeSegment.suffix}`
    if (value) return value
    const isS3Path = decider.gate.kind === 's3' && segment.kind === 'rest'
    if (isS3Path && resourceId) return resourceId
    return 'example'
  })

  // A value may have slashes of its own, and those must stay separators.
  const segments = texts.join('/').split('/')
  const path = segments.map((segment) => encodeURIComponent(segment.toWellFormed())).join('/')
  const host = route.host ?? decider.host
  const origin = host ? buildSampleOrigin(host) : ''
  return `${origin}/${path}`
}

function buildSampleOrigin({ wildcard, name, port }: HostPattern): string {
  const hostname = wildcard ? `example.${name}` : name
  return port ? `https://${hostname}:${port}` : `https://${hostname}`
}

/** Finds the values, by name, that a template's variables need to give this text. The map is empty if none do. */
function matchTemplate(template: Template, text: string): Map<string, string | undefined> {
  const source = template.map((part) => (typeof part === 'string' ? escapeRegExp(part) : '(.+?)')).join('')
  const match = new RegExp(`^${source}$`, 's').exec(text)
  const values = new Map<string, string | undefined>()
  if (!match) return values

  const variables = template.filter((part) => typeof part !== 'string')
  for (const [index, variable] of variables.entries()) {
    const name = 'name' in variable ? variable.name : ''
    if (!values.has(name)) values.set(name, match[index + 1])
  }
  return values
}

function escapeRegExp(text: string): string {
  return text.replace(/\W/g, '\\$&')
}
