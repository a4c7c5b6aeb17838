import { UsageError } from '../lib/errors.js'
import { type JsonObject, parseJson } from '../lib/json.js'

export type SubjectFlags = { subject?: string; role?: string[]; group?: string[]; claim?: string[] }

/** Reads `--claim name=value`. A value that is JSON is taken as JSON, and any other as text. */
export function parseClaimFlags({ claim = [] }: SubjectFlags): JsonObject {
  const entries = claim.map((pair): [string, unknown] => {
    const [, name, value = ''] = /^([^=]+)=(.*)$/s.exec(pair) ?? []
    if (name === undefined) throw new UsageError(`--claim must be NAME=VALUE, not ${JSON.stringify(pair)}`)
    try {
      return [name, parseJson(value)]
    } catch {
      return [name, value]
    }
  })
  return Object.fromEntries(entries)
}
