import type { z } from 'zod'
import { type Problems, quote } from '../diagnostics.js'
import type { Node } from '../source/tree.js'
import { suggestOrList } from '../suggest.js'
import { SpellingError } from '../template.js'

/**
 * Validates a map key by key, and returns the keys that are valid. Every other one has been reported, so a caller
 * may skip what is missing: a document with an error is never used.
 */
export function readFields<Schema extends z.ZodObject>(
  schema: Schema,
  node: Node,
  what: string,
  problems: Problems,
): Partial<z.output<Schema>> {
  const fields: Record<string, unknown> = {}
  const shape: Record<string, z.ZodType> = schema.shape
  if (!node.entries) {
    problems.error(node.at, 'wrong_type', `${what} must be a map, but this is ${describe(node)}`)
    return {}
  }
  let misspelled = ''
  for (const [name, { key, value }] of node.entries) {
    const field = Object.hasOwn(shape, name) ? shape[name] : undefined
    if (field) fields[name] = readValue(field, value, quote(name), problems)
    else if (!name.startsWith('x-')) {
      const help = suggestOrList(name, Object.keys(shape))
      problems.error(key.at, 'unknown_key', `${what} has no key ${quote(name)}`, help)
      if (help.endsWith('?')) misspelled += help
    }
  }
  for (const name in shape) {
    if (node.has(name) || shape[name]?.type === 'optional' || misspelled.includes(quote(name))) continue
    problems.error(node.at, 'missing_key', `${what} needs ${quote(name)}`)
  }
  return fields as Partial<z.output<Schema>>
}

export function readValue<T>(schema: z.ZodType<T>, node: Node, what: string, problems: Problems): T | undefined {
  const result = schema.safeParse(node.plain(1))
  if (result.success) return result.data
  for (const issue of result.error.issues) {
    const [index] = issue.path
    const culprit = (typeof index === 'number' && node.items()[index]) || node
    if (issue.code === 'invalid_value') {
      const help = suggestOrList(culprit.text ?? '', issue.values.map(String))
      problems.error(culprit.at, 'bad_value', `${what} cannot be ${describe(culprit)}`, help)
    } else if (culprit.content === null) {
      const help =
        'give it a value or leave it out; for the text `null` or `~`, or one that starts with `#`, use quotes'
      problems.error(culprit.at, 'empty_value', `${what} is empty`, help)
    } else {
      const help = culprit.entries ? 'text that holds `: ` or starts with `{` needs quotes' : undefined
      problems.error(culprit.at, 'wrong_type', `${what} needs ${issue.message}, but this is ${describe(culprit)}`, help)
    }
  }
  return undefined
}

/** Parses the text of a node, and reports a `SpellingError` there. Gives nothing for a node that is not text. */
export function parseText<T>(node: Node | undefined, parse: (text: string) => T, problems: Problems): T | undefined {
  if (node?.text === undefined) return undefined
  try {
    return parse(node.text)
  } catch (error) {
    if (!(error instanceof SpellingError)) throw error
    problems.error(node.at, error.code, error.message, error.help)
    return undefined
  }
}

/** The value under one of several spellings of a key. Giving two of them is an error. */
export function eitherKey(node: Node, first: string, second: string, problems: Problems): Node | undefined {
  const repeated = node.has(first) && node.entries?.get(second)
  if (repeated)
    problems.error(repeated.key.at, 'repeated_key', `${quote(second)} is another spelling of ${quote(first)}`)
  return node.get(first) ?? node.get(second)
}

/** The items under a key, if it holds a list. */
export function readList(node: Node, key: string): Node[] {
  const content = node.get(key)?.content
  return Array.isArray(content) ? content : []
}

function describe({ content }: Node): string {
  if (content === null || content === '') return 'empty'
  if (typeof content === 'string') return quote(content)
  if (!Array.isArray(content)) return 'a map'
  if (content.length === 0) return 'an empty list'
  return content.every(({ text }) => text) ? 'a list' : 'a list with an item that is empty or is not text'
}
