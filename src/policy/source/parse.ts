import type { UploadLimits } from '../../lib/limits.js'
import type { Problems } from '../diagnostics.js'
import { decode } from './decode.js'
import type { Node } from './tree.js'
import { parseYaml } from './yaml.js'

export interface SourceFile {
  name: string
  bytes: Uint8Array
}

const FIRST_STATEMENT = /^[ \t]*([^#\s].*)$/m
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
  const isToml = TOML_STATEMENT.test(FIRST_STATEMENT.exec(source.text)?.[1] ?? '')
  const tree = (isToml ? (await import('./toml.js')).parseToml : parseYaml)(source, limits, problems)
  if (tree && source.text.includes('\\')) checkEscapes(tree, problems)
  return tree
}

/** Only an escape can spell these, and the WASM would not compare them faithfully. */
function checkEscapes(node: Node, problems: Problems): void {
  const { text, entries } = node
  if (entries) for (const { value } of entries.values()) checkEscapes(value, problems)
  else if (text === undefined) for (const item of node.items()) checkEscapes(item, problems)
  else if (text.includes('\0') || !text.isWellFormed()) {
    problems.error(node.at, 'bad_value', 'a value cannot hold NUL, or half of a surrogate pair')
  }
}
