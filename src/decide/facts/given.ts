import { isObject } from '../../lib/json.js'
import type { AnyQuestion, Resource } from '../../policy/question.js'
import { Facts } from './facts.js'
import { resourceWithFact } from './merge.js'

/** Facts for one request that come with it, from a test or from a log: what is known of its resource and its project. */
export function givenFacts({ resource, project }: Pick<AnyQuestion, 'resource' | 'project'>): Facts {
  const complete = (question: AnyQuestion): AnyQuestion => ({
    ...question,
    ...(isObject(resource) &&
      isObject(question.resource) && { resource: resourceWithFact(question.resource, resource as Resource) }),
    ...(project && { project: { ...question.project, ...project } }),
  })
  return new Facts(new Map(), { idOf: (reference) => reference, complete })
}
