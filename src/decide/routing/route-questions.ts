import type { CompiledRoute } from '../../compile/translate/metadata.js'
import { dictionary } from '../../lib/collections.js'
import { lookup, toText } from '../../lib/json.js'
import type { Template, Variable } from '../../policy/model.js'
import type { HostReason, Resource, RouteQuestion, Subject } from '../../policy/question.js'
import type { ProjectFacts } from '../facts/facts.js'
import type { RequestQuery } from '../query.js'
import { cookieValues, type HttpRequest, headerValues, projectReference, soleValue } from './request.js'
import { s3Requirements } from './s3-preset.js'
import type { Target } from './target.js'

/** A request passes when, of each inner list, one question is allowed. Only the s3 preset asks more than one. */
export type Questions = RouteQuestion[][]

interface Values {
  request: HttpRequest
  params: Record<string, string>
  subject?: Subject
  project?: string
}

/** Turns a request into the questions that its route asks. */
export function buildQuestions(
  route: CompiledRoute,
  { request, s3Requirements: knownRequirements }: RequestQuery,
  target: Target,
  subject: Subject | undefined,
  projects: ProjectFacts,
): Questions | HostReason {
  const params = paramsOf(route, target)
  const values: Values = { request, params, subject }
  const question: RouteQuestion = { route: route.id, authenticated: subject !== undefined, subject, params }
  // With no project, the conditions that need one are false, and a global role may still let the request in.
  values.project = route.project && projects.resolveId(projectReference(fill(route.project, values)))
  if (values.project) question.project = { id: values.project }
  const { gate } = route
  if (gate.kind === 's3') {
    const requirements =
      knownRequirements ?? s3Requirements(request, target, target.segments.slice(route.segments.length - 1))
    const ask = (action: string, id: string): RouteQuestion => ({ ...question, action, resource: id })
    return requirements?.map(({ action, anyOf }) => anyOf.map((id) => ask(action, id))) ?? 'unsupported_request'
  }
  if (gate.kind === 'action') {
    const resource: Resource = {}
    if (gate.resourceType) resource.type = fill(gate.resourceType, values)
    if (gate.resourceId) resource.id = fill(gate.resourceId, values)
    if ((gate.resourceType && !resource.type) || (gate.resourceId && !resource.id)) return 'missing_value'
    question.action = gate.action.spelled
    question.resource = resource
  }
  return [[question]]
}

function paramsOf({ segments: expected }: CompiledRoute, { segments }: Target): Record<string, string> {
  const params = dictionary<string>()
  expected.forEach((segment, index) => {
    if (segment.kind === 'parameter') params[segment.name] = segments[index] ?? ''
    else if (segment.kind === 'rest' && segment.name) params[segment.name] = segments.slice(index).join('/')
  })
  return params
}

/** Gives nothing when a value is missing or empty. */
function fill(template: Template, values: Values): string | undefined {
  let text = ''
  for (const part of template) {
    const value = typeof part === 'string' ? part : variableValue(part, values)
    if (!value) return undefined
    text += value
  }
  return text
}

function variableValue(variable: Variable, { request, params, subject, project }: Values): string | undefined {
  switch (variable.source) {
    case 'params':
      return params[variable.name]
    case 'subject':
      return subject?.id
    case 'project':
      return project
    case 'claims':
      return toText(lookup(subject?.claims, variable.name))
    case 'header':
      return soleValue(headerValues(request, variable.name.toLowerCase()))
    case 'cookie':
      return soleValue(cookieValues(request, variable.name))
  }
}
