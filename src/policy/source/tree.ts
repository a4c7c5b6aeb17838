import { dictionary } from '../../lib/collections.js'
import type { Position } from '../diagnostics.js'

/** The text of one file, which turns offsets into lines and columns. */
export class SourceText {
  readonly file: string
  readonly text: string
  readonly #lineStarts = [0]

  constructor(file: string, text: string) {
    this.file = file
    this.text = text
    for (let end = text.indexOf('\n'); end !== -1; end = text.indexOf('\n', end + 1)) this.#lineStarts.push(end + 1)
  }

  position(offset: number): Position {
    let [low, high] = [0, this.#lineStarts.length - 1]
    while (low < high) {
      const middle = Math.ceil((low + high) / 2)
      if ((this.#lineStarts[middle] ?? 0) <= offset) low = middle
      else high = middle - 1
    }
    return { file: this.file, line: low + 1, column: offset - (this.#lineStarts[low] ?? 0) + 1 }
  }

  lineAt(offset: number): string {
    const { line } = this.position(offset)
    return this.text.slice(this.#lineStarts[line - 1], this.#lineStarts[line])
  }
}

export interface Entry {
  key: Node
  value: Node
}

/** Every scalar is the text that the author wrote; `null` is a value left empty. */
export type Content = string | null | Node[] | Map<string, Entry>

/** A value of a YAML, JSON or TOML document, which knows where it stands. */
export class Node {
  readonly source: SourceText
  readonly offset: number
  readonly content: Content

  constructor(source: SourceText, offset: number, content: Content) {
    this.source = source
    this.offset = offset
    this.content = content
  }

  get at(): Position {
    return this.source.position(this.offset)
  }

  get text(): string | undefined {
    return typeof this.content === 'string' ? this.content : undefined
  }

  get entries(): Map<string, Entry> | undefined {
    return this.content instanceof Map ? this.content : undefined
  }

  get(key: string): Node | undefined {
    return this.entries?.get(key)?.value
  }

  has(key: string): boolean {
    return this.get(key) !== undefined
  }

  /** The items of a list. Any other value counts as a list of itself, and an empty one as an empty list. */
  items(): Node[] {
    if (Array.isArray(this.content)) return this.content
    return this.content === null ? [] : [this]
  }

  /** As plain data, `depth` levels down. Below that, lists and maps are left empty. */
  plain(depth: number): unknown {
    const { content } = this
    if (Array.isArray(content)) return depth === 0 ? [] : content.map((item) => item.plain(depth - 1))
    if (!(content instanceof Map)) return content
    const object = dictionary<unknown>()
    if (depth > 0) for (const [key, { value }] of content) object[key] = value.plain(depth - 1)
    return object
  }
}
