import { UsageError } from '../lib/errors.js'
import { type JsonObject, parseJson } from '../lib/json.js'

export type SubjectFlags = { subject?: string; role?: string[]; group?: string[]; claim?: string[] }

const NAME_AND_VALUE = /^([^=]+)=(.*)$/s

export function parseClaimFlags({ claim = [] }: SubjectFlags): JsonObject {
  return parseNamedValues('--claim', claim)
}

/** Reads each `name=value` of a repeated flag. A value that is JSON is taken as JSON, and any other as text. */
export function parseNamedValues(flag: string, flagValues: string[]): JsonObject {
  return Object.fromEntries(flagValues.map((flagValue) => parseNamedValue(flag, flagValue)))
}

function parseNamedValue(flag: string, flagValue: string): [name: string, value: unknown] {
  const [, name, value = ''] = NAME_AND_VALUE.exec(flagValue) ?? []
  if (name === undefined) throw new UsageError(`${flag} must be NAME=VALUE, not ${JSON.stringify(flagValue)}`)
  try {
    return [name, parseJson(value)]
  } catch {
    return [name, value]
  }
}
