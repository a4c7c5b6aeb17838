import { z } from 'zod'
import type { CompiledPolicy } from '../../decide/compiled-policy.js'
import { resourceFields, subjectFields } from '../../decide/facts/schema.js'
import type { Query, QuestionQuery, RequestQuery } from '../../decide/query.js'
import { type CheckResult, throwIfFailed } from '../../decide/result.js'
import { identifier, jsonObject } from '../../lib/validate.js'
import type { Resource, Subject } from '../../policy/question.js'

const { roles, groups, memberships } = subjectFields

/** `properties` as they are, and those among them that fill a field of the question. */
function entity<Fields extends z.ZodRawShape>(fields: Fields) {
  const properties = jsonObject.optional().transform((all = {}, context) => {
    const known = z.object(fields).safeParse(all)
    for (const issue of known.error?.issues ?? []) context.addIssue({ ...issue })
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

export const ROUTE = 'route'

/** A resource of the type `route` goes through the routes, with the action as its method. Any other is a question. */
export function buildQuery(evaluation: Evaluation, policy: CompiledPolicy): RequestQuery | QuestionQuery {
  const { action, context } = evaluation
  const { id: subjectId, properties: subjectProperties } = evaluation.subject
  const subject: Subject = { id: subjectId, ...subjectProperties.known, claims: subjectProperties.all }

  const { type, id, properties } = evaluation.resource
  if (type === ROUTE) {
    const { host } = properties.all
    const request = {
      method: action.name.toUpperCase(),
      // A proxy reports a URI with one character for each byte.
      uri: Buffer.from(id).toString('latin1'),
      host: typeof host === 'string' ? host : undefined,
      rawHeaders: [],
    }
    return { kind: 'request', policy, request, credentials: { subject } }
  }
  const resource: Resource = { type, id, ...properties.known, attributes: properties.all }
  return { kind: 'question', policy, question: { subject, action: action.name, resource, project: context?.project } }
}

/** Gives AuthZEN's `decision`, or throws the error that answers in its place. */
export function readDecision(query: Query, result: CheckResult): boolean {
  // For a request, as for a proxy's, a failure of the document's own Rego is a plain denial.
  if (query.kind !== 'request' || result.decision.reason === 'no_facts') throwIfFailed(result)
  return result.decision.allow
}

/** A batch or a search lets other requests run after this many decisions. */
export const DECISIONS_PER_TURN = 200
