import { readFileSync } from 'node:fs'
import { nestUnder } from '../compile/bundle/data-tree.js'
import { describeError, UsageError } from '../lib/errors.js'
import { getMember, isObject, type JsonObject, setMember } from '../lib/json.js'
import { DEFAULT_LIMITS } from '../lib/limits.js'
import { validate } from '../lib/validate.js'
import { type Diagnostic, Problems, quote } from '../policy/diagnostics.js'
import { decode } from '../policy/source/decode.js'
import type { Node } from '../policy/source/tree.js'
import { parseYaml } from '../policy/source/yaml.js'
import { suggest } from '../policy/suggest.js'
import { IGNORED_OPA_KEYS } from './opa-sections.js'
import { type Sections, sectionsSchema } from './sections.js'
import { SETTINGS, spellSetting, toSnakeCase } from './table.js'

export type Environment = Record<string, string | undefined>

export interface ConfigFile {
  /** The values of the plain settings, by their keys. */
  values: JsonObject
  sections: Sections
  warnings: string[]
}

/** One value of `--set` or `--set-file`. For `a.b=1`, the keys are `a` and `b`. */
export interface Override {
  keys: string[]
  value: string | null
}

const PLAIN_KEYS = Object.entries(SETTINGS).flatMap(([name, { secret }]) => {
  const { key } = spellSetting(name)
  return secret ? [key, `${key}_file`] : [key]
})
const SECTION_KEYS = Object.keys(sectionsSchema.shape)
const VARIABLE_REFERENCE = /\$\{(\w+)\}/g

/** Reads YAML or JSON. Every scalar is text until its setting reads it, and `${NAME}` is that variable's value. */
export function readConfigFile(file: string | undefined, env: Environment, overrides: Override[]): ConfigFile {
  const path = file ?? '--set'
  const warnings: string[] = []
  const content = file ? parseFile(file, env, warnings) : {}
  for (const override of overrides) applyOverride(content, override)
  const { values, sections } = splitContent(content, path, warnings)
  try {
    return { values, sections: validate(sectionsSchema, sections, path), warnings }
  } catch (cause) {
    throw new UsageError(describeError(cause), { cause })
  }
}

/** Separates the plain settings from the sections. A key may be in snake case, camel case or kebab case. */
function splitContent(
  content: JsonObject,
  path: string,
  warnings: string[],
): { values: JsonObject; sections: JsonObject } {
  const values: JsonObject = {}
  const sections: JsonObject = {}
  for (const [givenKey, value] of Object.entries(content)) {
    const key = toSnakeCase(givenKey).replaceAll('-', '_')
    if (IGNORED_OPA_KEYS.includes(key)) {
      warnings.push(`${path}: OPA's ${quote(key)} has no effect in Postern`)
      continue
    }

    const isPlain = PLAIN_KEYS.includes(key)
    if (!isPlain && !SECTION_KEYS.includes(key)) {
      const suggestion = suggest(key, [...PLAIN_KEYS, ...SECTION_KEYS])
      const help = suggestion ? `; ${suggestion}` : ''
      throw new UsageError(`${path}: ${quote(givenKey)} is not a setting${help}`)
    }

    const target = isPlain ? values : sections
    if (key in target) throw new UsageError(`${path}: ${quote(key)} is set twice`)
    if (value === null && isPlain) throw new UsageError(`${path}: ${quote(key)} has no value`)
    // An empty section is the same as none.
    if (value !== null) target[key] = value
  }
  return { values, sections }
}

function applyOverride(content: JsonObject, { keys, value }: Override): void {
  const [key = '', ...innerKeys] = keys
  if (innerKeys.length > 0) {
    const inner = getMember(content, key)
    if (Array.isArray(inner)) throw new UsageError(`--set cannot reach into the list ${quote(key)}`)
    if (isObject(inner)) {
      applyOverride(inner, { keys: innerKeys, value })
      return
    }
  }
  setMember(content, key, nestUnder(innerKeys, value))
}

function parseFile(path: string, env: Environment, warnings: string[]): JsonObject {
  const replaceVariables = (text: string): string =>
    text.replace(VARIABLE_REFERENCE, (_reference, name: string) => {
      if (env[name] === undefined) warnings.push(`${path} uses \${${name}}, which is not set`)
      return env[name] ?? ''
    })
  const tree = readTree(path)
  // A failed export leaves an empty file, and the defaults check no audience and need no client token.
  if (tree.content === null) warnings.push(`${path} is empty, so it sets nothing`)
  const content = toValues(tree, replaceVariables) ?? {}
  if (!isObject(content)) throw new UsageError(`${path} must hold a map of settings`)
  return content
}

function readTree(path: string): Node {
  let bytes: Uint8Array
  try {
    bytes = readFileSync(path)
  } catch (cause) {
    throw new UsageError(`the config file cannot be read: ${describeError(cause)}`, { cause })
  }
  const problems = new Problems()
  const source = decode(path, bytes, problems)
  const tree = source && parseYaml(source, DEFAULT_LIMITS, problems)
  if (tree && !problems.hasErrors) return tree
  throw new UsageError(problems.list().map(describeProblem).join('\n'))
}

/** A value may be a secret, so no message quotes one. */
function describeProblem({ file, line, code, message, help }: Diagnostic): string {
  const quotesValue = code === 'invisible_character' || message.includes('no anchor has that name')
  const text = quotesValue ? message.replace(/`.*`/, 'this value') : message
  return `${file}:${line}: ${text}${help ? `; ${help}` : ''}`
}

function toValues({ content }: Node, replaceVariables: (text: string) => string): unknown {
  if (content === null) return null
  if (typeof content === 'string') return replaceVariables(content)
  if (Array.isArray(content)) return content.map((item) => toValues(item, replaceVariables))
  const entries = [...content].map(([key, { value }]) => [replaceVariables(key), toValues(value, replaceVariables)])
  return Object.fromEntries(entries)
}
