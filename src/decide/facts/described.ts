import { toText } from '../../lib/json.js'
import { type Steps, wait } from '../../lib/steps.js'
import { getResource, type RouteQuestion } from '../../policy/question.js'
import type { Questions } from '../routing/route-questions.js'
import { type Fact, mergeResourceFact } from './merge.js'

/** The resource that a route asks about. It has a type only if the route gives one. */
export interface RoutedResource {
  type?: string
  id: string
}

/** Gives what the asker knows of a resource, or nothing. It throws when it cannot say. */
export type DescribeResource = (resource: RoutedResource) => Fact | undefined | Promise<Fact | undefined>

/** Adds to each question what the asker knows of its resource. That then wins over stored facts, as a question's own values do. */
export function* describeResources(questions: Questions, describe: DescribeResource): Steps<Questions> {
  const described: Questions = []
  for (const alternatives of questions) {
    const completed: RouteQuestion[] = []
    for (const question of alternatives) completed.push(yield* describeOne(question, describe))
    described.push(completed)
  }
  return described
}

function* describeOne(question: RouteQuestion, describe: DescribeResource): Steps<RouteQuestion> {
  const resource = getResource(question)
  const id = toText(resource.id)
  if (id === undefined) return question
  const fact = yield* wait(describe({ type: resource.type, id }))
  return fact ? { ...question, resource: mergeResourceFact(resource, fact) } : question
}
