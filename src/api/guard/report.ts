import { z } from 'zod'
import { optional } from '../../decide/facts/schema.js'
import { normalizeAddress } from '../../lib/addresses.js'
import type { DialectReader, Forwarded, Unreadable } from '../proxy/dialects.js'

export const reportSchema = z.strictObject({
  method: z.string(),
  uri: z.string(),
  host: optional(z.string()),
  proto: optional(z.string()),
  headers: z.array(z.string()).refine((list) => list.length % 2 === 0, 'expected a value after each name'),
  ip: optional(z.string()),
})

/** The end user's request, as the app that got it reports it. Names and values alternate in `headers`. */
export type Report = z.output<typeof reportSchema>

/** Finds the token of a reported request. Only the app knows which proxies it trusts, so it gives the address itself. */
export function readReport({ headers, ip, ...parts }: Report, reader: DialectReader): Forwarded | Unreadable {
  const forwarded = reader.read({ rawHeaders: headers }, parts)
  if ('problem' in forwarded) return forwarded
  const findIp = (): string | undefined => (ip === undefined ? undefined : normalizeAddress(ip))
  return {
    ...forwarded,
    request: { ...forwarded.request, source: { ...forwarded.request.source, findIp, routesUndecoded: true } },
  }
}
