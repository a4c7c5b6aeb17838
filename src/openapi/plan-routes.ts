import { type Diagnostic, Problems, quote } from '../policy/diagnostics.js'
import type { Segment } from '../policy/model.js'
import { toActionKey } from '../policy/names.js'
import { listParameterNames } from '../policy/segments.js'
import type { Operation } from './operations.js'
import type { RoutePath } from './paths.js'

/** One route of a new policy. It is open to anyone if it asks for no action. */
export interface PlannedRoute {
  operation: Operation
  path: RoutePath
  question?: PlannedQuestion
}

export interface PlannedQuestion {
  action: string
  type: string
  /** This parameter of the path is the resource's id. */
  idParameter?: string
  /** This parameter comes before the id, and so names what the resource is supposed to belong to. */
  parentParameter?: string
}

interface Claim {
  path: RoutePath
  /** These operations have the same method and the same shape of path, so one route must serve them all. */
  operations: [Operation, ...Operation[]]
  isOpen: boolean
}

const NOT_IN_NAME = /[^\p{L}\p{N}_.-]+/gu
const UNDERSCORES_AT_THE_ENDS = /^_+|_+$/g
const TYPE_OF_THE_ROOT = 'api'

/** Plans a route for each operation and base path. No permission for one operation's action fits another operation. */
export function planRoutes(operations: Operation[]): { routes: PlannedRoute[]; warnings: Diagnostic[] } {
  const problems = new Problems()
  const takenKeys = new Set<string>()
  const actions = new Map<Operation, string>()
  const routes = groupClaims(operations, problems).map(({ path, operations: [operation], isOpen }): PlannedRoute => {
    if (isOpen) return { operation, path }
    const resource = findResource(path)
    const action = actions.get(operation) ?? chooseAction(operation, resource.type, takenKeys)
    actions.set(operation, action)
    return { operation, path, question: { action, ...resource } }
  })
  return { routes, warnings: problems.list() }
}

function groupClaims(operations: Operation[], problems: Problems): Claim[] {
  const claims = new Map<string, Claim>()
  for (const operation of operations) {
    for (const path of operation.paths) {
      const name = quote(`${operation.method} ${path.text}`)
      const isOpen = operation.security === 'open' && !path.isWider && !operation.hasOwnHost
      if (operation.security === 'open' && !isOpen) {
        const message = `the route ${name} takes more requests than this operation, so it is not made open`
        problems.warn(operation.at, 'wider_route', message, 'give it `allow: anyone` if all of them may pass')
      }
      const shape = JSON.stringify([
        operation.method,
        path.segments.map((segment) => ({ ...segment, name: undefined })),
      ])
      const earlier = claims.get(shape)
      if (!earlier) {
        claims.set(shape, { path, operations: [operation], isOpen })
        continue
      }
      earlier.operations.push(operation)
      earlier.isOpen &&= isOpen
      const message = `${name} shares one route, and so one action, with the operation at line ${earlier.operations[0].at.line}`
      problems.warn(operation.at, 'shared_route', message, 'a route cannot tell their paths apart')
    }
  }
  return [...claims.values()]
}

/** The last parameter is the id, and the literal before it the type. With no parameter, the last literal is the type. */
function findResource({ segments, baseLength }: RoutePath): Omit<PlannedQuestion, 'action'> {
  const own = segments.slice(baseLength)
  const idIndex = own.findLastIndex(({ kind }) => kind !== 'literal')
  const id = own[idIndex]
  const literal = (id ? own.slice(0, idIndex) : own).findLast(isLiteral)
  const type = toName(literal?.text ?? '').toLowerCase() || TYPE_OF_THE_ROOT
  const parameters = listParameterNames(own)
  return { type, idParameter: parameters.at(-1), parentParameter: parameters.at(-2) }
}

function isLiteral(segment: Segment): segment is Extract<Segment, { kind: 'literal' }> {
  return segment.kind === 'literal'
}

/** Names are compared loosely, and a permission for `get_orders` also fits `get` on the type `orders`. Both must be free. */
function chooseAction({ id, method, template }: Operation, type: string, takenKeys: Set<string>): string {
  const wanted = toName(id ?? '') || toName(`${method.toLowerCase()} ${template}`)
  const listKeys = (name: string): string[] => [name, `${name}_${type}`].map(toActionKey)
  let action = wanted
  for (let number = 2; listKeys(action).some((key) => takenKeys.has(key)); number++) action = `${wanted}_${number}`
  for (const key of listKeys(action)) takenKeys.add(key)
  return action
}

function toName(text: string): string {
  return text.replace(NOT_IN_NAME, '_').replace(UNDERSCORES_AT_THE_ENDS, '')
}
