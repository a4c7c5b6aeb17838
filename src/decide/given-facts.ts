import { isObject } from '../json.js'
import { Facts } from './facts.js'
import { resourceWithFact } from './merge-facts.js'
import type { AnyQuestion, Resource } from './question.js'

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
