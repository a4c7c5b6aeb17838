import { toCaller } from '../../decide/caller.js'
import { checkSync } from '../../decide/check.js'
import { Facts } from '../../decide/facts/facts.js'
import { parseRequestLine } from '../../decide/routing/request.js'
import { unique } from '../../lib/collections.js'
import { describeCondition } from '../../policy/conditions/kinds.js'
import { isSame } from '../../policy/covers.js'
import { describeRoute, spell } from '../../policy/describe.js'
import { quote } from '../../policy/diagnostics.js'
import type { Policy, Route } from '../../policy/model.js'
import { actionCovers } from '../../policy/names.js'
import { indexInheritance } from '../../policy/parts.js'
import { looseReading } from '../../policy/path-rules.js'
import type { Subject } from '../../policy/question.js'
import type { Example, Excess, Side } from './change.js'
import { grantsOfRoles, implication } from './grants.js'
import { Witness } from './witness.js'

const METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS']
const MOST = { neighbours: 20, grants: 20 }

/** A route, the key of what it matches, and for a `roles` route every role and group that passes it. */
interface Entry {
  route: Route
  match: string
  passing: { role?: string; group?: string }[]
}

function entriesOf(policy: Policy): Map<string, Entry> {
  const inherited = indexInheritance(policy)
  const entries = policy.routes.map((route): Entry => {
    const { gate, methods, host, segments } = route
    const roles =
      gate.kind === 'roles'
        ? policy.roles.filter(({ name }) => inherited([name]).some((one) => gate.roles.includes(one.name)))
        : []
    const passing = roles.flatMap(({ name, groups }) => [{ role: name }, ...groups.map((group) => ({ group }))])
    return { route, match: JSON.stringify([methods?.toSorted(), host, segments]), passing }
  })
  return new Map(entries.map((entry) => [entry.match, entry]))
}

/** The routes on which `wide` may let a request through that `narrow` does not, whatever their permissions. */
export function routeExcess(wide: Side, narrow: Side): Excess[] {
  const [inWide, inNarrow] = [entriesOf(wide.model), entriesOf(narrow.model)]
  const implies = implication(wide.model, narrow.model)
  const suspects: { entry: Entry; neighbours: Entry[]; what: string }[] = []
  for (const entry of inWide.values()) {
    const other = inNarrow.get(entry.match)
    if (!other || !isAsOpen(other, entry, implies))
      suspects.push({ entry, neighbours: [entry], what: `lets through ${describeGate(entry.route)}` })
  }
  for (const entry of [...inNarrow.values()].filter(({ match }) => !inWide.has(match))) {
    // With that route gone, its requests fall to whichever others fit them.
    const neighbours = [...inWide.values()].filter(({ route }) => overlap(route, entry.route))
    const isHarmless = neighbours.every((one) => entry.route.gate.kind === 'anyone' && isAsOpen(entry, one, implies))
    if (!isHarmless)
      suspects.push({
        entry,
        neighbours,
        what: `its requests fall to ${neighbours
          .slice(0, 3)
          .map(({ route }) => quote(describeRoute(route)))
          .join(', ')}`,
      })
  }
  const found: Excess[] = []
  for (const { entry, neighbours, what } of suspects) {
    const example = findExample(wide, narrow, entry.route, neighbours.slice(0, MOST.neighbours))
    found.push({ who: `route ${quote(describeRoute(entry.route))}`, what, example, ...entry.route.at })
  }
  return found
}

function describeGate({ gate, when }: Route): string {
  const who =
    gate.kind === 'roles'
      ? `the roles ${gate.roles.map(quote).join(', ')}`
      : gate.kind === 'action'
        ? `whoever may ${quote(gate.action.spelled)}${gate.resourceId ? ` on ${quote(spell(gate.resourceId))}` : ''}`
        : { anyone: 'anyone', authenticated: 'anyone with a token', s3: 'whoever has the S3 permission' }[gate.kind]
  return when.length > 0 ? `${who}, if ${when.map(describeCondition).join(' and ')}` : who
}

/** Whether `open` is known to pass all that `other` passes. */
function isAsOpen(open: Entry, other: Entry, implies: ReturnType<typeof implication>): boolean {
  const [a, b] = [open.route, other.route]
  if ((b.encodedSlashes && !a.encodedSlashes) || !implies(b.when, a.when)) return false
  const readsRequest = a.when.length > 0 || a.gate.kind === 'action' || a.gate.kind === 's3'
  if (readsRequest && !isSame([a.project, a.segments], [b.project, b.segments])) return false
  if (a.gate.kind === 'anyone') return true
  if (b.gate.kind === 'anyone' || (b.anonymous && !a.anonymous) || (b.anonymous && a.gate.kind !== b.gate.kind))
    return false
  if (a.gate.kind === 'roles')
    return b.gate.kind === 'roles' && other.passing.every((one) => open.passing.some((passer) => isSame(passer, one)))
  const unspelled = ({ gate }: Route): unknown => (gate.kind === 'action' ? { ...gate, action: gate.action.key } : gate)
  return a.gate.kind === 'authenticated' || isSame(unspelled(a), unspelled(b))
}

/** Whether some request might fit both. Hosts are not compared, which can only make it say yes too often. */
function overlap(a: Route, b: Route): boolean {
  const methods = ({ methods: named }: Route): string[] | undefined =>
    named?.includes('GET') ? [...named, 'HEAD'] : named
  if (a.methods && b.methods && !methods(a)?.some((method) => methods(b)?.includes(method))) return false
  for (let index = 0; index < Math.max(a.segments.length, b.segments.length); index++) {
    const [x, y] = [a.segments[index], b.segments[index]]
    if (x?.kind === 'rest' || y?.kind === 'rest') return true
    if (!x || !y || (x.kind === 'literal' && y.kind === 'literal' && looseReading(x.text) !== looseReading(y.text)))
      return false
  }
  return true
}

function allows({ policy }: Side, line: string, subject: Subject | undefined): boolean {
  const request = parseRequestLine(line)
  if (!request) return false
  return checkSync({ kind: 'request', policy, request, credentials: toCaller(subject) }, { facts: new Facts() })
    .decision.allow
}

function findExample(wide: Side, narrow: Side, route: Route, deciders: Entry[]): Example | undefined {
  for (const decider of deciders) {
    for (const { subject, id } of callersOf(wide.model, decider)) {
      for (const method of unique([...(route.methods ?? decider.route.methods ?? METHODS)])) {
        const request = `${method} ${sampleUrl(route, decider.route, id)}`
        if (allows(wide, request, subject) && !allows(narrow, request, subject)) return { request, subject }
      }
    }
  }
  return undefined
}

/** Some who might pass a route, each perhaps with the id of a resource that they may have. */
function* callersOf(
  policy: Policy,
  { route: { gate, when }, passing }: Entry,
): Generator<{ subject?: Subject; id?: string }> {
  yield {}
  const witness = (holder: Entry['passing'][number]): Witness => {
    const made = new Witness(policy, 0, holder)
    made.satisfy(when)
    return made
  }
  for (const holder of [{}, ...passing]) yield { subject: witness(holder).subject }
  const key = gate.kind === 'action' ? gate.action.key : gate.kind === 's3' ? 's3:' : undefined
  const grants = policy.roles.flatMap((role) => grantsOfRoles([role]).map((grant) => ({ role: role.name, grant })))
  const fitting = grants.filter(
    ({ grant }) => key !== undefined && (grant.action.key.startsWith(key) || actionCovers(grant.action.key, key)),
  )
  const [prefix] = gate.kind === 'action' ? (gate.resourceId ?? []) : []
  const isNear = ({ grant }: (typeof grants)[number]): number =>
    Number(typeof prefix === 'string' && spell(grant.pattern ?? []).startsWith(prefix))
  for (const { role, grant } of fitting.sort((a, b) => isNear(b) - isNear(a)).slice(0, MOST.grants)) {
    const made = witness({ role })
    yield { subject: made.question(grant).subject, id: made.resource.id }
  }
}

/** An address that fits both routes if any does, with parameters that make `decider` ask about `id` where it can. */
function sampleUrl(route: Route, decider: Route, id: string | undefined): string {
  const { gate } = decider
  const template = gate.kind === 'action' ? (gate.resourceId ?? []) : []
  const names = template.flatMap((part) => (typeof part === 'string' ? [] : ['name' in part ? part.name : '']))
  const reader = new RegExp(
    `^${template.map((part) => (typeof part === 'string' ? part.replace(/\W/g, '\\$&') : '(.+?)')).join('')}$`,
    's',
  )
  const values = reader.exec(id ?? '')?.slice(1) ?? []
  const longest = route.segments.length > decider.segments.length ? route : decider
  const path = longest.segments.map((fallback, index) => {
    const [own, other = fallback] = [route.segments[index], decider.segments[index]]
    const literal = [own, other].find((segment) => segment?.kind === 'literal')
    if (literal?.kind === 'literal') return literal.text
    return (
      (other.kind !== 'literal' && values[names.indexOf(other.name)]) ||
      (gate.kind === 's3' && other.kind === 'rest' && id) ||
      'example'
    )
  })
  const host = route.host ?? decider.host
  const origin = host ? `https://${host.wildcard ? 'example.' : ''}${host.name}${host.port ? `:${host.port}` : ''}` : ''
  return `${origin}/${path
    .join('/')
    .split('/')
    .map((segment) => encodeURIComponent(segment.toWellFormed()))
    .join('/')}`
}
