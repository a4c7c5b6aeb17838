import type { ServerResponse } from 'node:http'
import { messageOf, PosternError } from '../errors.js'
import { stringifyJson } from '../json.js'
import type { Logger } from '../observe/logger.js'
import { InvalidPolicyError } from '../policy/diagnostics.js'

export function sendText(response: ServerResponse, status: number, type: string, body: string | Uint8Array): void {
  response.writeHead(status, { 'Content-Type': type, 'Content-Length': Buffer.byteLength(body) })
  response.end(body)
}

export function sendJson(response: ServerResponse, status: number, value: unknown, indent?: number): void {
  sendText(response, status, 'application/json', `${stringifyJson(value, indent)}\n`)
}

/** What may be told of anything thrown. An error that Postern did not foresee goes to the log alone. */
export function publicError(error: unknown, log: Logger): PosternError {
  if (error instanceof PosternError) return error
  if (error instanceof URIError) return new PosternError('invalid_parameter', 400, 'the path has a bad percent escape')
  log.error({ cause: messageOf(error), stack: error instanceof Error ? error.stack : undefined }, 'request failed')
  return new PosternError('internal_error', 500, 'the request failed; the log has the cause')
}

/** Answers in OPA's error shape. */
export function sendError(response: ServerResponse, thrown: unknown, log: Logger): void {
  const error = publicError(thrown, log)
  if (response.headersSent) {
    response.destroy()
    return
  }
  if (error.status === 401) response.setHeader('WWW-Authenticate', 'Bearer')
  const errors = error instanceof InvalidPolicyError ? error.diagnostics : undefined
  sendJson(response, error.status, { code: error.code, message: error.message, errors }, 2)
}
