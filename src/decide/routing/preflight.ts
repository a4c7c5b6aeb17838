import { type HttpRequest, listHeaderValues } from './request.js'
import { hasEncodedSlash, parseTarget } from './target.js'

const PREFLIGHT_HEADERS = ['origin', 'access-control-request-method']

/** Tells whether a request is a browser's CORS preflight, for a path that no backend could misread. */
export function isPreflight(request: HttpRequest): boolean {
  if (request.method !== 'OPTIONS') return false
  const target = parseTarget(request.uri)
  if (!target || hasEncodedSlash(target)) return false
  return PREFLIGHT_HEADERS.every((name) => listHeaderValues(request, name).length > 0)
}
