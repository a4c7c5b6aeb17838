import { explain } from '../analyze/explain/explain.js'
import { createExplainer, type ProbeTools } from '../analyze/explain/explainer.js'
import type { Explanation } from '../analyze/explain/step.js'
import { createFilterer, type Filterer } from '../analyze/filter/filterer.js'
import { answerFilterRequest } from '../analyze/filter/request.js'
import type { SqlFilter, UcastFilter } from '../analyze/filter/types.js'
import { type Bundle, packBundle } from '../compile/bundle/bundle.js'
import { toCaller } from '../decide/caller.js'
import { check, checkSync } from '../decide/check.js'
import type { CompiledPolicy } from '../decide/compiled-policy.js'
import { Facts } from '../decide/facts/facts.js'
import type { QuestionQuery, RequestQuery } from '../decide/query.js'
import { throwIfFailed } from '../decide/result.js'
import { parseRequestLine } from '../decide/routing/request.js'
import { InvalidParameterError } from '../lib/errors.js'
import type { JsonObject } from '../lib/json.js'
import { onceSuccessful } from '../lib/once.js'
import { refuseOpaque } from '../lib/plain-json.js'
import { runStepsSync } from '../lib/steps.js'
import { type Diagnostic, quote } from '../policy/diagnostics.js'
import { requireTimestamp } from '../policy/expression/times.js'
import type { Policy as Model } from '../policy/model.js'
import type { AnyQuestion, Subject } from '../policy/question.js'
import type { SourceFile } from '../policy/source/parse.js'
import type { AuthorizeInput, DecideOptions, HeadersInput, Policy, QuestionInput, SubjectInput } from './types.js'

export interface LoadedDocument {
  content: Bundle
  policy: CompiledPolicy
  model: Model
  documents: SourceFile[]
  warnings: Diagnostic[]
}

type QuestionArguments = [question: QuestionInput, options?: DecideOptions]
type RequestArguments = [request: string, subject?: SubjectInput, headers?: HeadersInput, options?: AuthorizeInput]

const filterers = new WeakMap<Policy, Filterer>()

/** Gives the compiled document behind a policy, or nothing for an object that the library did not make. */
export function findFilterer(policy: Policy): Filterer | undefined {
  return filterers.get(policy)
}

/** Wraps a compiled document in the library's interface. */
export async function createPolicy(
  document: LoadedDocument,
  tools: ProbeTools,
  ignoredOverrides: string[] | undefined,
): Promise<Policy> {
  const { content, policy: compiled, model, documents, warnings } = document
  const filterer = await createFilterer(document, model, tools)
  const loadExplainer = onceSuccessful(() => createExplainer(document, model, tools))
  const context = { facts: new Facts(), ignoredOverrides }

  const policy: Policy = {
    warnings,
    decide(...asked) {
      const result = checkSync(toQuestionQuery(compiled, asked), context)
      throwIfFailed(result)
      return result.decision
    },
    async authorize(...asked) {
      const result = await check(toRequestQuery(compiled, asked), context)
      return result.decision
    },
    async explain(...asked: QuestionArguments | RequestArguments): Promise<Explanation> {
      const query = isRequest(asked) ? toRequestQuery(compiled, asked) : toQuestionQuery(compiled, asked)
      const result = await check(query, context)
      if (query.kind === 'question') throwIfFailed(result)
      return explain(await loadExplainer(), query, result)
    },
    filter(question: unknown, options?: DecideOptions) {
      refuseOpaqueParts(question as QuestionInput)
      const atTime = { ...filterer, policy: setClock(compiled, options) }
      return runStepsSync(answerFilterRequest(question, atTime, context)) as SqlFilter & UcastFilter
    },
    // Whoever takes the bundle needs the document to prove its guarantees.
    toBundle: () => packBundle(content, { documents: model.guarantees.length > 0 ? documents : [] }),
  }
  filterers.set(policy, filterer)
  return policy
}

function isRequest(asked: QuestionArguments | RequestArguments): asked is RequestArguments {
  return typeof asked[0] === 'string'
}

function toQuestionQuery(policy: CompiledPolicy, [question, options]: QuestionArguments): QuestionQuery {
  refuseOpaqueParts(question)
  return { kind: 'question', policy: setClock(policy, options), question: question as AnyQuestion }
}

function toRequestQuery(policy: CompiledPolicy, [line, subject, headers, options]: RequestArguments): RequestQuery {
  refuseOpaqueParts({ subject, context: options?.context, request: { headers } })
  const request = parseRequestLine(line, headers, options?.ip)
  if (!request) throw new InvalidParameterError(`${quote(line)} is not a request such as \`GET /orders/7\``)
  return {
    kind: 'request',
    policy: setClock(policy, options),
    request,
    credentials: toCaller(subject as Subject | undefined),
    context: options?.context as JsonObject | undefined,
  }
}

/** A program that is not type-checked may pass anything, or nothing. */
function refuseOpaqueParts(question: Partial<QuestionInput> | undefined): void {
  const { subject, resource, params, context, request } = question ?? {}
  const attributes = typeof resource === 'object' ? resource?.attributes : undefined
  for (const part of [subject, subject?.claims, resource, attributes, params, context, request?.headers])
    refuseOpaque(part)
}

function setClock(policy: CompiledPolicy, options: DecideOptions | undefined): CompiledPolicy {
  if (options?.now === undefined) return policy
  return policy.atTime(requireTimestamp(options.now instanceof Date ? options.now.toJSON() : options.now))
}
