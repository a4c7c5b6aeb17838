import { dictionary, getOrInsertMember } from '../../lib/collections.js'
import type { JsonObject } from '../../lib/json.js'
import type { RegoInputParts } from '../query.js'
import type { HttpRequest } from '../routing/request.js'
import type { Target } from '../routing/target.js'

/** Builds the input with which plain Rego is asked about a proxy's request. */
export function buildRequestInput({ request, target, subject }: RegoInputParts): JsonObject {
  return { request: describe(request, target), subject }
}

/** The path is decoded, so that `/%61dmin` cannot slip past a rule about `/admin`. */
function describe({ method, host, rawHeaders }: HttpRequest, { segments, trailingSlash, query }: Target): JsonObject {
  const parameters = dictionary<string[]>()
  for (const [name, value] of new URLSearchParams(query)) getOrInsertMember(parameters, name, () => []).push(value)
  const headers = dictionary<string>()
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const [name = '', value = ''] = [rawHeaders[index]?.toLowerCase(), rawHeaders[index + 1]]
    headers[name] = name in headers ? `${headers[name]}${name === 'cookie' ? ';' : ','} ${value}` : value
  }
  const path = `/${[...segments, ...(trailingSlash ? [''] : [])].join('/')}`
  return { method, host, path, segments, query: parameters, headers }
}
