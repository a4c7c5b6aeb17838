import { z } from 'zod'
import type { CheckContext } from '../../decide/check.js'
import { optional } from '../../decide/facts/schema.js'
import { InvalidParameterError, PosternError, UnavailableError } from '../../lib/errors.js'
import { isObject } from '../../lib/json.js'
import { type Steps, wait } from '../../lib/steps.js'
import { identifier, jsonObject, validate } from '../../lib/validate.js'
import type { Subject } from '../../policy/question.js'
import { mapColumns } from './columns.js'
import { createFilter } from './filter.js'
import type { Filterer } from './filterer.js'
import type { ListQuestion } from './reduce-list.js'
import type { Filter } from './types.js'

export const FILTER_TARGETS = ['postgresql', 'sqlite', 'ucast'] as const

const MAX_PLACEHOLDER = 65_535

const requestSchema = z.strictObject({
  subject: optional(jsonObject),
  token: optional(z.string()),
  action: identifier,
  type: identifier,
  params: optional(jsonObject),
  project: optional(jsonObject),
  request: optional(jsonObject),
  context: optional(jsonObject),
  target: z.enum(FILTER_TARGETS),
  columns: optional(jsonObject),
  first_placeholder: optional(z.int().min(1).max(MAX_PLACEHOLDER)),
})

/** Answers the body of `POST /v1/filter`. It has to wait only to verify a token, or to look up the subject's facts. */
export function* answerFilterRequest(body: unknown, filterer: Filterer, context: CheckContext): Steps<Filter> {
  const { token, type, target, columns, first_placeholder, ...parts } = validate(requestSchema, body, 'the request')
  if (token !== undefined && parts.subject) throw new InvalidParameterError('give one of `subject` and `token`')
  const nameColumn = mapColumns(columns)
  const subject = token === undefined ? parts.subject : yield* identify(token, context)
  const question = { ...parts, subject, resource: { type } } as ListQuestion['question']
  const asked = yield* completeListQuestion(question, context)
  return createFilter(filterer, asked, { target, nameColumn, firstPlaceholder: first_placeholder })
}

/** Adds the facts of the subject and of the project. */
export function* completeListQuestion(asked: ListQuestion['question'], context: CheckContext): Steps<ListQuestion> {
  const { facts } = context
  const subject = isObject(asked.subject) ? yield* facts.completeSubject(asked.subject) : asked.subject
  // The projects are read last, because they may have changed while the facts were looked up.
  const question = facts.projects.complete({ ...asked, subject, route: undefined }) as ListQuestion['question']
  context.requireFreshState?.()
  return { question, projects: facts.projects.listByBucket?.(question) }
}

function* identify(token: string, { authenticator }: CheckContext): Steps<Subject> {
  const caller = yield* wait(authenticator?.identify(token))
  if (caller?.subject) return caller.subject
  if (caller?.problem === 'bad_token') throw new PosternError('bad_token', 401, 'the `token` was not accepted')
  throw new UnavailableError('no_keys', 'there are no keys to verify the `token` with')
}
