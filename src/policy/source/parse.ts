import type { UploadLimits } from '../../lib/limits.js'
import type { Problems } from '../diagnostics.js'
import { decode } from './decode.js'
import type { Node, SourceText } from './tree.js'
import { parseYaml } from './yaml.js'

export interface SourceFile {
  name: string
  bytes: Uint8Array
}

/** Captures the first line that is neither blank nor a comment. */
const FIRST_STATEMENT = /^[ \t]*([^#\s].*)$/m
/** Matches `[table]`, `[[table]]` and `key =`. */
const TOML_STATEMENT = /^(?:\[\[?[\w .$"-]+\]\]?\s*(?:#.*)?$|[\w.$"'-]+\s*=)/

/** Parses YAML, JSON or TOML. The content says which, so a file reads the same from a path and from an upload. */
export async function parseSource(
  { name, bytes }: SourceFile,
  limits: UploadLimits,
  problems: Problems,
): Promise<Node | undefined> {
  if (bytes.length > limits.maxDocumentBytes) {
    const message = `the document is larger than max-document-bytes (${limits.maxDocumentBytes})`
    problems.error({ file: name, line: 1, column: 1 }, 'limit', message)
    return undefined
  }
  const source = decode(name, bytes, problems)
  if (!source) return undefined

  const tree = await parseTree(source, limits, problems)
  const mayHaveEscapes = source.text.includes('\\')
  if (tree && mayHaveEscapes) checkEscapes(tree, problems)
  return tree
}

async function parseTree(source: SourceText, limits: UploadLimits, problems: Problems): Promise<Node | undefined> {
  if (!isToml(source)) return parseYaml(source, limits, problems)
  const { parseToml } = await import('./toml.js')
  return parseToml(source, limits, problems)
}

export function isToml({ text }: Pick<SourceText, 'text'>): boolean {
  const firstStatement = FIRST_STATEMENT.exec(text)?.[1] ?? ''
  return TOML_STATEMENT.test(firstStatement)
}

/** Refuses NUL and lone surrogates, which only an escape can spell. The WASM would not compare them faithfully. */
function checkEscapes(node: Node, problems: Problems): void {
  const { text, entries } = node
  if (entries) {
    for (const { value } of entries.values()) checkEscapes(value, problems)
  } else if (text === undefined) {
    for (const item of node.listItems()) checkEscapes(item, problems)
  } else if (text.includes('\0') || !text.isWellFormed()) {
    problems.error(node.at, 'bad_value', 'a value cannot hold NUL, or half of a surrogate pair')
  }
}
