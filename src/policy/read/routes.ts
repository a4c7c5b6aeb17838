import { getOrInsert } from '../../lib/collections.js'
import { describePlace, type Position, type Problems, quote } from '../diagnostics.js'
import { formatGrantId } from '../grant-id.js'
import type { Gate, HostPattern, Route, Segment, Template } from '../model.js'
import { withoutStoragePrefix } from '../pattern.js'
import { parseHost, parseMatch } from '../route-pattern.js'
import { routeResourceSchema, routeSchema } from '../schema.js'
import type { Node } from '../source/tree.js'
import { suggest } from '../suggest.js'
import { parseTemplate, QUESTION_VARIABLES, SpellingError, type VariableSource } from '../template.js'
import { readConditions } from './conditions.js'
import { type Context, readRoleNames } from './context.js'
import { parseText, readFields, readList } from './fields.js'

const GATE_KEYS = ['allow', 'roles', 'action', 'preset']

export function readRoutes(nodes: Node[], context: Context): Route[] {
  const routes = nodes.flatMap(
    (node, index) => readRoute(node, formatGrantId({ source: 'route', index }), context) ?? [],
  )
  reportTies(routes, context.problems)
  return routes
}

/** The route of a document that has no `routes`. */
export function defaultRoute(at: Position): Route {
  const segments = withRest([])
  return {
    id: formatGrantId({ source: 'route', index: 0 }),
    segments,
    gate: { kind: 's3' },
    when: [],
    anonymous: false,
    encodedSlashes: false,
    at,
  }
}

function readRoute(node: Node, id: string, context: Context): Route | undefined {
  const { problems } = context
  const fields = readFields(routeSchema, node, 'a route', problems)
  const match = parseText(node.get('match'), parseMatch, problems)
  const host = parseText(node.get('host'), requireHost, problems)
  const template = (written: Node | undefined, sources: VariableSource[]): Template | undefined =>
    parseText(written, (text) => parseRouteTemplate(text, sources, match?.segments), problems)
  const project = template(node.get('project'), ['params', 'cookie', 'header'])
  const gate = readGate(node, (written) => template(written, QUESTION_VARIABLES), context)
  const when = readConditions(readList(node, 'when'), context)
  if (!match || !gate || (node.has('host') && !host)) return undefined
  return {
    id,
    ...match,
    ...(gate.kind === 's3' && { segments: withRest(match.segments) }),
    ...(host && { host }),
    ...(project && { project }),
    gate,
    when,
    anonymous: fields.anonymous ?? false,
    encodedSlashes: fields.encoded_slashes ?? false,
    at: (node.get('match') ?? node).at,
  }
}

function readGate(node: Node, template: (written?: Node) => Template | undefined, context: Context): Gate | undefined {
  const { problems } = context
  const given = GATE_KEYS.filter((key) => node.has(key))
  const resource = node.get('resource')
  if (given.length !== 1) {
    const found = given.length > 0 ? `, but this has ${given.map(quote).join(' and ')}` : ''
    const message = `a route needs exactly one of ${GATE_KEYS.map(quote).join(', ')}${found}`
    if (node.entries) problems.error(node.at, 'bad_route', message)
    return undefined
  }
  if (resource && !node.has('action')) problems.error(resource.at, 'bad_route', '`resource` only goes with `action`')
  if (node.has('preset')) return { kind: 's3' }
  if (node.has('roles')) return { kind: 'roles', roles: readRoleNames(node.get('roles'), context) }
  const written = node.get('action')
  if (!written) return { kind: node.get('allow')?.text === 'anyone' ? 'anyone' : 'authenticated' }

  if (resource && !resource.text) readFields(routeResourceSchema, resource, "a route's resource", problems)
  const resourceType = template(resource?.get('type'))
  const resourceId = template(resource?.get('id') ?? resource)
  const [action, ...others] = written.text ? context.aliases.expand([written]) : []
  if (others.length > 0 || action?.key.includes('*')) {
    const message = `a route asks for one action, but ${quote(written.text ?? '')} stands for several`
    problems.error(written.at, 'bad_route', message)
  }
  return action && { kind: 'action', action, ...(resourceType && { resourceType }), ...(resourceId && { resourceId }) }
}

function parseRouteTemplate(text: string, sources: VariableSource[], segments?: Segment[]): Template {
  const template = parseTemplate(withoutStoragePrefix(text), sources)
  const declared = segments?.flatMap((segment) => (segment.kind === 'literal' ? [] : [segment.name]))
  for (const part of template) {
    if (typeof part === 'string' || part.source !== 'params' || !declared || declared.includes(part.name)) continue
    const message = `the route's \`match\` has no parameter ${quote(part.name)}`
    throw new SpellingError('unknown_parameter', message, suggest(part.name, declared))
  }
  return template
}

function requireHost(text: string): HostPattern {
  const host = parseHost(text)
  if (host) return host
  const help = 'write `app.example.com`, `*.example.com` or `app.example.com:8443`, with no scheme or path'
  throw new SpellingError('bad_route', `${quote(text)} is not a host`, help)
}

/** The preset reads everything below its match. No template can name a parameter with an empty name. */
function withRest(segments: Segment[]): Segment[] {
  return segments.at(-1)?.kind === 'rest' ? segments : [...segments, { kind: 'rest', name: '' }]
}

function reportTies(routes: Route[], problems: Problems): void {
  const taken = new Map<string, Map<string, Route>>()
  for (const route of routes) {
    const shape = route.segments.map((segment) => (segment.kind === 'literal' ? [segment.text] : segment.kind))
    const byMethod = getOrInsert(taken, JSON.stringify([route.host, shape]), () => new Map<string, Route>())
    const methods = route.methods ?? ['any']
    const rival = methods.map((method) => byMethod.get(method)).find(Boolean)
    if (rival) {
      const message = `this route ties with the one at ${describePlace(rival.at, route.at)}: neither is more specific`
      problems.error(route.at, 'route_tie', message, 'merge them, or give them different methods or hosts')
    }
    for (const method of methods) byMethod.set(method, route)
  }
}
