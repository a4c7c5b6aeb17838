import type { UploadLimits } from '../../limits.js'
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
  if (!TOML_STATEMENT.test(FIRST_STATEMENT.exec(source.text)?.[1] ?? '')) return parseYaml(source, limits, problems)
  const { parseToml } = await import('./toml.js')
  return parseToml(source, limits, problems)
}
