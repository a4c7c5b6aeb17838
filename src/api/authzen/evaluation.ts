import { z } from 'zod'
import type { CompiledPolicy } from '../../decide/compiled-policy.js'
import { resourceFields, subjectFields } from '../../decide/facts/schema.js'
import type { Query, QuestionQuery, RequestQuery } from '../../decide/query.js'
import { type CheckResult, throwIfFailed } from '../../decide/result.js'
import type { HttpRequest } from '../../decide/routing/request.js'
import { identifier, jsonObject } from '../../lib/validate.js'
import type { Resource, Subject } from '../../policy/question.js'

const { roles, groups, memberships } = subjectFields

/**
 * Describes a subject or a resource. Its `properties` are read twice: `all` holds them as they were sent, and `known`
 * holds those among `fields`, validated, since each of them fills a field of the question.
 */
function entity<Fields extends z.ZodRawShape>(fields: Fields) {
  const knownSchema = z.object(fields)
  const properties = jsonObject.optional().transform((all = {}, context) => {
    const known = knownSchema.safeParse(all)
    const issues = known.error?.issues ?? []
    for (const issue of issues) context.addIssue({ ...issue })
    return { all, known: known.data }
  })
  return z.object({ type: identifier, id: identifier, properties })
}

export const evaluationSchema = z.object({
  subject: entity({ roles, groups, memberships }),
  action: z.object({ name: identifier }),
  resource: entity({ owner: resourceFields.owner, memberships }),
  context: z.object({ project: z.object({ id: identifier }).optional() }).optional(),
})

export type Evaluation = z.output<typeof evaluationSchema>

/** A resource of this type stands for an HTTP request. Its id is the URI, and the action is the method. */
export const ROUTE = 'route'

/** A resource of the type `route` goes through the document's routes. Any other makes a question. */
export function buildQuery(evaluation: Evaluation, policy: CompiledPolicy): RequestQuery | QuestionQuery {
  const subject = toSubject(evaluation.subject)
  if (evaluation.resource.type === ROUTE) {
    return { kind: 'request', policy, request: toRequest(evaluation), credentials: { subject } }
  }
  const question = {
    subject,
    action: evaluation.action.name,
    resource: toResource(evaluation.resource),
    project: evaluation.context?.project,
  }
  return { kind: 'question', policy, question }
}

function toSubject({ id, properties }: Evaluation['subject']): Subject {
  return { id, ...properties.known, claims: properties.all }
}

function toResource({ type, id, properties }: Evaluation['resource']): Resource {
  return { type, id, ...properties.known, attributes: properties.all }
}

function toRequest({ action, resource }: Evaluation): HttpRequest {
  const { host } = resource.properties.all
  return {
    method: action.name.toUpperCase(),
    // A proxy reports a URI with one character for each byte.
    uri: Buffer.from(resource.id).toString('latin1'),
    host: typeof host === 'string' ? host : undefined,
    rawHeaders: [],
  }
}

/** Gives AuthZEN's `decision`, or throws the error that answers in its place. */
export function readDecision(query: Query, result: CheckResult): boolean {
  // For a request, as for a proxy's, a failure of the document's own Rego is a plain denial.
  if (query.kind !== 'request' || result.decision.reason !== 'evaluation_error') throwIfFailed(result)
  return result.decision.allow
}
