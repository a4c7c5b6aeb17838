import { readFileSync } from 'node:fs'
import { describeError, UsageError } from '../lib/errors.js'
import type { JsonObject } from '../lib/json.js'
import type { ConfigFile, Environment, Override } from './config-file.js'
import type { Sections } from './sections.js'
import { type PlainSettings, SETTINGS, type Setting, spellings } from './table.js'

export interface Settings extends PlainSettings {
  sections: Sections
  /** About the settings themselves, for the log. */
  warnings: string[]
}

/** Each setting comes from its flag, else its variable, else the config file, else its default. */
export async function resolveSettings(flags: JsonObject, env: Environment = process.env): Promise<Settings> {
  const path = typeof flags.config === 'string' ? flags.config : env.POSTERN_CONFIG
  const overrides = overridesIn(flags)
  const file: ConfigFile =
    path || overrides.length > 0
      ? (await import('./config-file.js')).readConfigFile(path || undefined, env, overrides)
      : { values: {}, sections: {}, warnings: [] }
  const entries = Object.entries<Setting<unknown>>(SETTINGS).map(([name, setting]) => {
    const { flag, variable, key } = spellings(name)
    const places: [place: string, value: unknown, isFile?: boolean][] = [
      [flag, flags[name]],
      // An empty variable is how many tools leave one unset. An empty secret is more likely a mistake.
      [variable, setting.secret ? env[variable] : env[variable] || undefined],
      [`${variable}_FILE`, env[`${variable}_FILE`] || undefined, true],
      [`${key} in ${path}`, file.values[key]],
      [`${key}_file in ${path}`, file.values[`${key}_file`], true],
    ]
    const [place, value, isFile] = places.find(([, given]) => given !== undefined) ?? []
    return [name, place ? read(setting, place, isFile ? readSecret(place, String(value)) : value) : setting.fallback]
  })
  return { ...Object.fromEntries(entries), sections: file.sections, warnings: file.warnings }
}

/** OPA's `--set a.b=1,c=2` and `--set-file a.b=PATH`. */
function overridesIn({ set = [], setFile = [] }: { set?: string[]; setFile?: string[] }): Override[] {
  const pairs = (given: string[]): [string[], string][] =>
    given
      .flatMap((text) => text.split(/,(?=[\w.-]+=)/))
      .map((pair) => {
        const [, keys, value = ''] = /^([^=]+)=(.*)$/s.exec(pair) ?? []
        if (keys === undefined) throw new UsageError('--set and --set-file take KEY=VALUE')
        return [keys.split('.'), value]
      })
  return [
    ...pairs(set).map(([keys, value]): Override => [keys, value === 'null' ? null : value]),
    ...pairs(setFile).map(([keys, path]): Override => [keys, readSecret('--set-file', path).trim()]),
  ]
}

function read({ kind, secret }: Setting<unknown>, place: string, value: unknown): unknown {
  // An empty audience or client token would quietly switch a check off.
  if (String(value).trim() === '' && !Array.isArray(value)) throw new UsageError(`${place} is empty`)
  if (Array.isArray(value) && value.includes('')) throw new UsageError(`${place} is empty`)
  try {
    return kind.parse(secret && typeof value === 'string' ? value.trim() : value)
  } catch (error) {
    throw new UsageError(`${place} must be ${describeError(error)}${secret ? '' : `, not ${JSON.stringify(value)}`}`)
  }
}

function readSecret(place: string, path: string): string {
  try {
    return readFileSync(path, 'utf8')
  } catch (cause) {
    throw new UsageError(`${place} cannot be read: ${describeError(cause)}`, { cause })
  }
}
