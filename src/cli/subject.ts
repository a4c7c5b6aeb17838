import { UsageError } from '../lib/errors.js'
import { type JsonObject, parseJson } from '../lib/json.js'

export type SubjectFlags = { subject?: string; role?: string[]; group?: string[]; claim?: string[] }

const NAME_AND_VALUE = /^([^=]+)=(.*)$/s

/** Reads each `--claim name=value`. A value that is JSON is taken as JSON, and any other as text. */
export function parseClaimFlags({ claim = [] }: SubjectFlags): JsonObject {
  return Object.fromEntries(claim.map(parseClaim))
}

function parseClaim(flagValue: string): [name: string, value: unknown] {
  const [, name, value = ''] = NAME_AND_VALUE.exec(flagValue) ?? []
  if (name === undefined) throw new UsageError(`--claim must be NAME=VALUE, not ${JSON.stringify(flagValue)}`)
  try {
    return [name, parseJson(value)]
  } catch {
    return [name, value]
  }
}
