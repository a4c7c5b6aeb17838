import type { IncomingMessage, ServerResponse } from 'node:http'
import { createFilter } from '../../analyze/filter/filter.js'
import { answerFilterRequest, completeListQuestion } from '../../analyze/filter/request.js'
import type { BuildTools } from '../../compile/build-tools.js'
import type { CheckContext } from '../../decide/check.js'
import { findOwner, type SnapshotRef } from '../../decide/snapshot.js'
import { EvaluationError } from '../../engine/evaluator.js'
import { PosternError } from '../../lib/errors.js'
import { stringifyJson } from '../../lib/json.js'
import { runSteps } from '../../lib/steps.js'
import { parseDataPath } from '../opa/data-api.js'
import { toEvaluationFailure } from '../opa/errors.js'
import { findAskedDocument } from '../server/asked-document.js'
import { type BodyLimits, readJson } from '../server/body.js'
import { readQuery } from '../server/query.js'
import { sendOpaJson, sendText } from '../server/respond.js'
import { loadFilterer } from './load-filterer.js'
import { formatOpaFilters, readCompileRequest } from './opa-format.js'

export interface FilterParts {
  snapshotRef: SnapshotRef
  checkContext: CheckContext
  tools: BuildTools
  settings: BodyLimits
}

/** `rest` is the bundle's name with a slash before it, or is empty. */
export async function answerFilter(
  request: IncomingMessage,
  response: ServerResponse,
  rest: string,
  { snapshotRef, checkContext, tools, settings }: FilterParts,
): Promise<void> {
  const body = await readJson(request, settings)
  const asked = findAskedDocument(snapshotRef, request, decodeURIComponent(rest.slice(1)) || undefined)
  const filterer = await loadFilterer(asked, tools)
  const result = await reportRegoFailure(() => runSteps(answerFilterRequest(body, filterer, checkContext)))
  return sendOpaJson(request, response, stringifyJson({ result }), readQuery(request))
}

export async function answerCompile(
  request: IncomingMessage,
  response: ServerResponse,
  rest: string,
  { snapshotRef, checkContext, tools, settings }: FilterParts,
): Promise<void> {
  // OPA's TypeScript client encodes the slashes of the path.
  const [name = '', ...rule] = parseDataPath(rest.replace(/%2f/gi, '/'))
  const snapshot = snapshotRef.current
  const named = snapshot.bundles.get(name)
  const active = named?.policy ? named : findOwner(snapshot, [name])
  if (!active?.policy || rule.join('/') !== 'allow') {
    const message =
      "Postern evaluates compiled WASM, and so has no partial evaluation, apart from that of a document's `allow`"
    throw new PosternError('not_implemented', 501, message)
  }
  const { question, mediaType, targets } = readCompileRequest(await readJson(request, settings), request.headers.accept)
  const filterer = await loadFilterer({ active, policy: active.policy }, tools)
  const asked = await runSteps(completeListQuestion(question, checkContext))
  const answer = await reportRegoFailure(() =>
    formatOpaFilters(targets, (options) => createFilter(filterer, asked, options)),
  )
  sendText(response, 200, mediaType, `${stringifyJson(answer)}\n`)
}

export async function reportRegoFailure<T>(create: () => T | Promise<T>): Promise<T> {
  try {
    return await create()
  } catch (error) {
    throw error instanceof EvaluationError ? toEvaluationFailure(error) : error
  }
}
