import type { IncomingHttpHeaders } from 'node:http'

/** The caller's span, from the headers of W3C Trace Context. */
export interface ParentSpan {
  traceId: string
  spanId: string
  isSampled: boolean
  traceState?: string
}

const TRACEPARENT =
  /^(?<version>[\da-f]{2})-(?<traceId>[\da-f]{32})-(?<spanId>[\da-f]{16})-(?<flags>[\da-f]{2})(?<rest>-.*)?$/
const ALL_ZEROS = /^0+$/
const SAMPLED_FLAG = 1
const MAX_TRACESTATE_LENGTH = 512

/** Gives nothing when there is no valid `traceparent`. */
export function readParentSpan({ traceparent, tracestate }: IncomingHttpHeaders): ParentSpan | undefined {
  const { version, traceId, spanId, flags, rest } = TRACEPARENT.exec(String(traceparent))?.groups ?? {}
  if (!traceId || !spanId || !flags) return undefined
  if (version === 'ff' || ALL_ZEROS.test(traceId) || ALL_ZEROS.test(spanId)) return undefined
  // Only a later version may have more fields.
  if (version === '00' && rest !== undefined) return undefined

  const isSampled = (Number.parseInt(flags, 16) & SAMPLED_FLAG) !== 0
  const hasState = typeof tracestate === 'string' && tracestate.length <= MAX_TRACESTATE_LENGTH
  return { traceId, spanId, isSampled, traceState: hasState ? tracestate : undefined }
}
