import type { z } from 'zod'
import { type Position, type Problems, quote } from '../diagnostics.js'
import type { Node } from '../source/tree.js'
import { findNearMiss, suggestOrList } from '../suggest.js'
import { SpellingError } from '../template.js'

// In this file, `what` is how a message names the value that is being read, such as "a role".

/**
 * Validates a map key by key, and returns the fields that are valid. Every other one has been reported, so a caller
 * may skip what is missing: a document with an error is never used.
 */
export function readFields<Schema extends z.ZodObject>(
  schema: Schema,
  node: Node,
  what: string,
  problems: Problems,
): Partial<z.output<Schema>> {
  if (!node.entries) {
    problems.error(node.at, 'wrong_type', `${what} must be a map, but this is ${describeValue(node)}`)
    return {}
  }
  const shape: Record<string, z.ZodType> = schema.shape
  const knownKeys = Object.keys(shape)
  const fields: Record<string, unknown> = {}
  // A key that was only misspelled is not reported a second time as missing.
  const suggestedKeys: string[] = []
  for (const [name, { key, value }] of node.entries) {
    const fieldSchema = Object.hasOwn(shape, name) ? shape[name] : undefined
    if (fieldSchema) {
      fields[name] = readValue(fieldSchema, value, quote(name), problems)
    } else if (!isExtensionKey(name)) {
      problems.error(key.at, 'unknown_key', `${what} has no key ${quote(name)}`, suggestOrList(name, knownKeys))
      const suggested = findNearMiss(name, knownKeys)
      if (suggested) suggestedKeys.push(suggested)
    }
  }
  for (const name of knownKeys) {
    const isMissing = !node.has(name) && shape[name]?.type !== 'optional'
    if (isMissing && !suggestedKeys.includes(name)) {
      problems.error(node.at, 'missing_key', `${what} needs ${quote(name)}`)
    }
  }
  return fields as Partial<z.output<Schema>>
}

/** Tells whether a key is the author's own, which Postern ignores. */
export function isExtensionKey(key: string): boolean {
  return key.startsWith('x-')
}

/** Validates a value and its direct items. Gives nothing for an invalid value, after reporting it. */
export function readValue<T>(schema: z.ZodType<T>, node: Node, what: string, problems: Problems): T | undefined {
  const result = schema.safeParse(node.toPlain(1))
  if (result.success) return result.data
  for (const issue of result.error.issues) {
    const [index] = issue.path
    const item = typeof index === 'number' ? node.listItems()[index] : undefined
    reportIssue(issue, item ?? node, what, problems)
  }
  return undefined
}

function reportIssue(issue: z.core.$ZodIssue, node: Node, what: string, problems: Problems): void {
  if (issue.code === 'invalid_value') {
    const help = suggestOrList(node.text ?? '', issue.values.map(String))
    problems.error(node.at, 'bad_value', `${what} cannot be ${describeValue(node)}`, help)
  } else if (node.content === null) {
    const help = 'give it a value or leave it out; for the text `null` or `~`, or one that starts with `#`, use quotes'
    problems.error(node.at, 'empty_value', `${what} is empty`, help)
  } else {
    const help = node.entries ? 'text that holds `: ` or starts with `{` needs quotes' : undefined
    problems.error(node.at, 'wrong_type', `${what} needs ${issue.message}, but this is ${describeValue(node)}`, help)
  }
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

/** Reads the value of a key that has two spellings. Using both of them is an error. */
export function readEitherKey(node: Node, first: string, second: string, problems: Problems): Node | undefined {
  const secondEntry = node.entries?.get(second)
  if (node.has(first) && secondEntry) {
    problems.error(secondEntry.key.at, 'repeated_key', `${quote(second)} is another spelling of ${quote(first)}`)
  }
  return node.get(first) ?? node.get(second)
}

/** Reads the items under a key that must hold a list. Any other value has none. */
export function readList(node: Node, key: string): Node[] {
  const content = node.get(key)?.content
  return Array.isArray(content) ? content : []
}

/** Reads the items under a key that may hold either a list or a single item. */
export function readOneOrMany(node: Node, key: string): Node[] {
  return node.get(key)?.listItems() ?? []
}

/** Gives the position of the value under a key, or that of the map itself if the key is missing. */
export function locateValue(node: Node, key: string): Position {
  const value = node.get(key) ?? node
  return value.at
}

function describeValue({ content }: Node): string {
  if (content === null || content === '') return 'empty'
  if (typeof content === 'string') return quote(content)
  if (!Array.isArray(content)) return 'a map'
  if (content.length === 0) return 'an empty list'
  return content.every(({ text }) => text) ? 'a list' : 'a list with an item that is empty or is not text'
}
