import { z } from 'zod'
import { authorize, type CheckResult } from '../../decide/authorize.js'
import type { CompiledPolicy } from '../../decide/compiled-policy.js'
import type { Facts } from '../../decide/facts/facts.js'
import { resourceFields, subjectFields } from '../../decide/facts/schema.js'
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

/** Decides an AuthZEN evaluation. A resource of type `route` goes through the routes, with the action as its method. */
export async function evaluateAccess(
  policy: CompiledPolicy,
  facts: Facts,
  evaluation: Evaluation,
): Promise<CheckResult> {
  const { subject: who, action, resource: what } = evaluation
  const subject: Subject = { id: who.id, ...who.properties.known, claims: who.properties.all }
  if (what.type === ROUTE) {
    const { host } = what.properties.all
    const uri = Buffer.from(what.id).toString('latin1')
    const request = {
      method: action.name.toUpperCase(),
      uri,
      host: typeof host === 'string' ? host : undefined,
      rawHeaders: [],
    }
    return authorize(policy, facts, request, { subject })
  }
  const resource: Resource = { type: what.type, id: what.id, ...what.properties.known, attributes: what.properties.all }
  return facts.answer(
    policy,
    { subject, action: action.name, resource, project: evaluation.context?.project },
    (question) => policy.decide(question),
  )
}
