import { z } from 'zod'
import type { Filterer } from '../../analyze/filter/filterer.js'
import { answerFilterRequest } from '../../analyze/filter/request.js'
import type { Filter } from '../../analyze/filter/types.js'
import type { CheckContext } from '../../decide/check.js'
import { optional } from '../../decide/facts/schema.js'
import { describeRequest } from '../../decide/routing/question-request.js'
import { parseTarget } from '../../decide/routing/target.js'
import { InvalidParameterError } from '../../lib/errors.js'
import type { Steps } from '../../lib/steps.js'
import { jsonObject } from '../../lib/validate.js'
import type { DialectReader } from '../proxy/dialects.js'
import { readReport, reportSchema } from './report.js'

/** The request says these parts of the question, so the app cannot. */
const PARTS_OF_THE_REQUEST = ['subject', 'token', 'request']

export const guardFilterSchema = z.strictObject({
  request: reportSchema,
  /** The request passed with no subject, so any token in it counts as none. */
  anonymous: optional(z.boolean()),
  /** The request's route has parameters. */
  has_params: optional(z.boolean()),
  filter: jsonObject,
})

export type GuardFilter = z.output<typeof guardFilterSchema>

/** Makes the filter for the sender of a request. The deny rules see that request, as they did when it was decided. */
export function* answerGuardFilter(
  { request: report, anonymous, has_params: hasParams, filter }: GuardFilter,
  parts: { reader: DialectReader; filterer: Filterer; checkContext: CheckContext },
): Steps<Filter> {
  const { reader, filterer, checkContext } = parts
  const ownPart = PARTS_OF_THE_REQUEST.find((name) => name in filter)
  if (ownPart) throw new InvalidParameterError(`a guard's filter takes its \`${ownPart}\` from the HTTP request`)
  // A parameter may mean something else on a list's route than on a row's. Leaving them out could switch a deny rule off.
  if (hasParams && filter.params === undefined && filterer.policy.metadata.reads?.params !== false) {
    throw new InvalidParameterError(
      "the route has parameters and the policy reads some, so give the filter `params`, such as the route's own",
    )
  }
  const forwarded = readReport(report, reader)
  if ('problem' in forwarded) throw new InvalidParameterError(forwarded.detail)
  const target = parseTarget(forwarded.request.uri)
  if (!target) throw new InvalidParameterError("the request's path is ambiguous")

  const reads = filterer.policy.metadata.rules?.request
  const request = reads && describeRequest(forwarded.request, target, reads)
  const token = anonymous ? undefined : (forwarded.token ?? '')
  return yield* answerFilterRequest({ ...filter, token, request }, filterer, checkContext)
}
