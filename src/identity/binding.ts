import { isObject, type JsonObject } from '../lib/json.js'

/** The `cnf` of a DPoP token has this member. */
export const DPOP_BINDING = 'jkt'

/**
 * Lists the ways in which a token is bound to its holder's key (RFC 7800). Postern never sees the proof of that key, and
 * without the proof a stolen token would serve as well as it does its holder.
 */
export function listBindings({ cnf }: JsonObject): string[] {
  if (cnf === undefined || cnf === null) return []
  return isObject(cnf) ? Object.keys(cnf) : ['cnf']
}
