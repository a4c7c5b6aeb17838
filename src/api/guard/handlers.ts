import type { IncomingMessage, ServerResponse } from 'node:http'
import { z } from 'zod'
import type { BuildTools } from '../../compile/build-tools.js'
import { type CheckContext, check } from '../../decide/check.js'
import type { DescribeResource, RoutedResource } from '../../decide/facts/described.js'
import { optional, resourceFields } from '../../decide/facts/schema.js'
import type { Query } from '../../decide/query.js'
import { DEFAULT_BUNDLE, type SnapshotRef } from '../../decide/snapshot.js'
import { UnavailableError } from '../../lib/errors.js'
import { runSteps } from '../../lib/steps.js'
import { jsonObject, listOf, validate } from '../../lib/validate.js'
import type { Recorder } from '../../observe/recorder.js'
import { reportRegoFailure } from '../filters/handlers.js'
import { loadFilterer } from '../filters/load-filterer.js'
import type { DialectReader } from '../proxy/dialects.js'
import { buildQuery, type ProxyHandler } from '../proxy/handler.js'
import { findAskedDocument } from '../server/asked-document.js'
import { type BodyLimits, readJson } from '../server/body.js'
import { sendJson } from '../server/respond.js'
import { toGuardedDecision } from './decision.js'
import { answerGuardFilter, guardFilterSchema } from './filter.js'
import { readReport, reportSchema } from './report.js'

export interface GuardHandlerParts {
  snapshotRef: SnapshotRef
  checkContext: CheckContext
  recorder: Recorder
  tools: BuildTools
  settings: BodyLimits
  proxy: ProxyHandler
  reader: DialectReader
}

const describedSchema = z.strictObject({
  type: optional(z.string()),
  id: z.string(),
  facts: optional(z.strictObject(resourceFields)),
})

const checkSchema = z.strictObject({
  request: reportSchema,
  context: optional(jsonObject),
  /** An app that can describe resources sends this list. It is empty until the app has been asked for one. */
  resources: optional(listOf(describedSchema)),
})

/** Ends a check that has met a resource which the app has yet to describe. */
class UndescribedError extends UnavailableError {
  readonly resource: RoutedResource

  constructor(resource: RoutedResource) {
    super('facts_unavailable', 'the app has not described the resource')
    this.resource = resource
  }
}

/** Decides a request that an app reports, or asks the app to describe a resource first. `rest` is a slash and the bundle, or empty. */
export async function answerCheck(
  request: IncomingMessage,
  response: ServerResponse,
  rest: string,
  { checkContext, recorder, settings, proxy, reader }: GuardHandlerParts,
): Promise<void> {
  const body = validate(checkSchema, await readJson(request, settings), 'the body')
  const target = proxy.findTarget(parseBundleName(rest))
  const query = addAppKnowledge(buildQuery({ target, forwarded: readReport(body.request, reader) }), body)

  const started = performance.now()
  const result = await check(query, checkContext)
  if (result.error instanceof UndescribedError) {
    return sendJson(response, 200, { result: { describe: result.error.resource } })
  }
  const { snapshot, active } = target
  const { id } = recorder.record(query, result, { snapshot, active, via: request }, started)
  sendJson(response, 200, { result: { ...toGuardedDecision(id, result), revision: active?.revision.id } })
}

export async function answerFilter(
  request: IncomingMessage,
  response: ServerResponse,
  rest: string,
  { snapshotRef, checkContext, tools, settings, reader }: GuardHandlerParts,
): Promise<void> {
  const body = validate(guardFilterSchema, await readJson(request, settings), 'the body')
  const filterer = await loadFilterer(findAskedDocument(snapshotRef, request, parseBundleName(rest)), tools)
  const result = await reportRegoFailure(() => runSteps(answerGuardFilter(body, { reader, filterer, checkContext })))
  sendJson(response, 200, { result })
}

function parseBundleName(rest: string): string {
  return decodeURIComponent(rest.slice(1)) || DEFAULT_BUNDLE
}

/** Plain Rego has no routes and no `context`, so it could not be told what the app knows. */
function addAppKnowledge(query: Query, { context, resources }: z.output<typeof checkSchema>): Query {
  if (query.kind === 'request') return { ...query, context, describeResource: resources && describeFrom(resources) }
  if (query.kind !== 'rego_request' || !(context || resources)) return query
  const detail = 'a bundle of plain Rego takes neither facts nor a context from a guard'
  return { kind: 'refused', reason: 'bad_request', detail, request: query.request, rule: query.rule }
}

function describeFrom(resources: z.output<typeof describedSchema>[]): DescribeResource {
  return (resource) => {
    const described = resources.find(({ type, id }) => type === resource.type && id === resource.id)
    if (!described) throw new UndescribedError(resource)
    return described.facts
  }
}
