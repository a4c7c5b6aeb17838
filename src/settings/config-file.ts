import { readFileSync } from 'node:fs'
import { LineCounter, parseDocument, visit } from 'yaml'
import { nestUnder } from '../compile/bundle/data-tree.js'
import { describeError, UsageError } from '../lib/errors.js'
import { isObject, type JsonObject, member } from '../lib/json.js'
import { validate } from '../lib/validate.js'
import { Problems, quote } from '../policy/diagnostics.js'
import { decode } from '../policy/source/decode.js'
import { suggest } from '../policy/suggest.js'
import { IGNORED_OPA_KEYS } from './opa-sections.js'
import { type Sections, sectionsSchema } from './sections.js'
import { SETTINGS, spellings } from './table.js'

export type Environment = Record<string, string | undefined>

export interface ConfigFile {
  /** Plain settings, by their keys. */
  values: JsonObject
  sections: Sections
  warnings: string[]
}

/** One value of `--set`, by its keys. */
export type Override = [keys: string[], value: string | null]

const PLAIN_KEYS = Object.entries(SETTINGS).flatMap(([name, { secret }]) => {
  const { key } = spellings(name)
  return secret ? [key, `${key}_file`] : [key]
})
const SECTION_KEYS = Object.keys(sectionsSchema.shape)

/** Reads YAML or JSON. Every scalar is text until its setting reads it, and `${NAME}` is that variable's value. */
export function readConfigFile(file: string | undefined, env: Environment, overrides: Override[]): ConfigFile {
  const path = file ?? '--set'
  const warnings: string[] = []
  const values: JsonObject = {}
  const sections: JsonObject = {}
  const content = file ? parse(file, env, warnings) : {}
  for (const override of overrides) apply(content, override)
  for (const [written, value] of Object.entries(content)) {
    const key = written.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`).replaceAll('-', '_')
    if (IGNORED_OPA_KEYS.includes(key)) {
      warnings.push(`${path}: OPA's ${quote(key)} has no effect in Postern`)
      continue
    }
    const holder = PLAIN_KEYS.includes(key) ? values : SECTION_KEYS.includes(key) ? sections : undefined
    if (!holder) {
      const help = suggest(key, [...PLAIN_KEYS, ...SECTION_KEYS])
      throw new UsageError(`${path}: ${quote(written)} is not a setting${help ? `; ${help}` : ''}`)
    }
    if (key in holder) throw new UsageError(`${path}: ${quote(key)} is set twice`)
    if (value !== null) holder[key] = value
    else if (holder === values) throw new UsageError(`${path}: ${quote(key)} has no value`)
  }
  try {
    return { values, sections: validate(sectionsSchema, sections, path), warnings }
  } catch (cause) {
    throw new UsageError(describeError(cause), { cause })
  }
}

function apply(content: JsonObject, [[key = '', ...rest], value]: Override): void {
  const inner = member(content, key)
  if (rest.length > 0 && isObject(inner)) apply(inner, [rest, value])
  else if (rest.length > 0 && Array.isArray(inner))
    throw new UsageError(`--set cannot reach into the list ${quote(key)}`)
  else Object.defineProperty(content, key, { value: nestUnder(rest, value), enumerable: true, configurable: true })
}

function parse(path: string, env: Environment, warnings: string[]): JsonObject {
  const lineCounter = new LineCounter()
  // Without `prettyErrors`, a message quotes no line of the file, which may hold a secret.
  const document = parseDocument(readText(path), {
    schema: 'failsafe',
    customTags: ['null'],
    lineCounter,
    prettyErrors: false,
  })
  const [error] = document.errors
  if (error) throw new UsageError(`${path}:${lineCounter.linePos(error.pos[0]).line}: ${error.message}`)
  visit(document, {
    Scalar(_, node) {
      if (typeof node.value !== 'string') return
      node.value = node.value.replace(/\$\{(\w+)\}/g, (_reference, name: string) => {
        if (env[name] === undefined) warnings.push(`${path} uses \${${name}}, which is not set`)
        return env[name] ?? ''
      })
    },
  })
  const content: unknown = document.toJS() ?? {}
  if (!isObject(content)) throw new UsageError(`${path} must hold a map of settings`)
  return content
}

function readText(path: string): string {
  const problems = new Problems()
  let text: string | undefined
  try {
    text = decode(path, readFileSync(path), problems)?.text
  } catch (cause) {
    throw new UsageError(`the config file cannot be read: ${describeError(cause)}`, { cause })
  }
  const [problem] = problems.list()
  if (text === undefined) throw new UsageError(`${path}:${problem?.line}: ${problem?.message}`)
  return text
}
