import { type Alias, isAlias, isMap, isScalar, type ParsedNode, type Scalar, type YAMLMap } from 'yaml'
import type { UploadLimits } from '../../lib/limits.js'
import { type Problems, quote } from '../diagnostics.js'
import { type Entry, Node, type SourceText } from './tree.js'
import { CURLY_QUOTES, parseYamlSyntax, QUOTE_IT } from './yaml-syntax.js'

const EMPTY = /^(?:|~|null|Null|NULL)$/
const INVISIBLE_EDGE = /^[\p{Cf}\p{Zs}]|[\p{Cf}\p{Zs}]$/u

export function parseYaml(source: SourceText, limits: UploadLimits, problems: Problems): Node | undefined {
  const document = parseYamlSyntax(source, limits.maxNesting, problems)
  if (!document) return undefined
  const builder = new TreeBuilder(source, limits.maxAliasExpansion, problems)
  const tree = builder.build(document.contents, 0)
  return builder.unusable ? undefined : tree
}

/** Resolves aliases and merge keys, and refuses what YAML would silently read as something else. */
class TreeBuilder {
  /** Set when the tree is not what the author meant, so that reading on would only add noise. */
  unusable = false
  readonly #source: SourceText
  readonly #maxExpansion: number
  readonly #problems: Problems
  readonly #anchors = new Map<string, { node: Node; size: number }>()
  /** Characters that aliases have added so far. */
  #expansion = 0

  constructor(source: SourceText, maxExpansion: number, problems: Problems) {
    this.#source = source
    this.#maxExpansion = maxExpansion
    this.#problems = problems
  }

  build(yaml: ParsedNode | null, fallbackOffset: number): Node {
    if (yaml === null) return new Node(this.#source, fallbackOffset, null)
    const [start, end] = yaml.range
    if (isAlias(yaml)) return this.#alias(yaml, start)
    const expansionBefore = this.#expansion
    let node: Node
    if (isScalar(yaml)) node = this.#scalar(yaml, start)
    else if (isMap(yaml)) node = this.#map(yaml, start)
    else
      node = new Node(
        this.#source,
        start,
        yaml.items.map((item) => this.build(item, start)),
      )
    if (yaml.anchor) this.#anchors.set(yaml.anchor, { node, size: end - start + this.#expansion - expansionBefore })
    return node
  }

  #alias({ source: name }: Alias, offset: number): Node {
    const anchor = this.#anchors.get(name)
    if (!anchor) {
      this.#refuse(
        offset,
        'syntax',
        `YAML reads ${quote(`*${name}`)} as an alias, and no anchor has that name`,
        QUOTE_IT,
      )
    } else if (this.#expansion <= this.#maxExpansion) {
      this.#expansion += anchor.size
      if (this.#expansion <= this.#maxExpansion) return anchor.node
      this.#refuse(offset, 'limit', `aliases add more than max-alias-expansion (${this.#maxExpansion} characters)`)
    }
    return new Node(this.#source, offset, null)
  }

  #scalar({ value, type, tag }: Scalar, offset: number): Node {
    const text = String(value ?? '')
    if (type !== 'PLAIN') return new Node(this.#source, offset, text)
    if (CURLY_QUOTES.test(text.charAt(0))) {
      this.#refuse(offset, 'curly_quotes', 'curly quotes do not quote a value', 'use straight quotes (")')
    } else if (INVISIBLE_EDGE.test(text)) {
      const help = 'remove it, or put the value in quotes to keep it'
      this.#refuse(offset, 'invisible_character', `${quote(text)} starts or ends with an invisible character`, help)
    }
    return new Node(this.#source, offset, !tag && EMPTY.test(text) ? null : text)
  }

  #map({ items }: YAMLMap.Parsed, offset: number): Node {
    const entries = new Map<string, Entry>()
    const merged: Node[] = []
    for (const pair of items) {
      const key = this.build(pair.key, offset)
      const value = this.build(pair.value, key.offset)
      const earlier = key.text === undefined ? undefined : entries.get(key.text)
      if (key.text === undefined) this.#refuse(key.offset, 'syntax', 'a key must be text', QUOTE_IT)
      else if (key.text === '<<') merged.push(...value.items())
      else if (earlier) {
        const message = `the key ${quote(key.text)} is already given on line ${earlier.key.at.line}`
        this.#problems.error(key.at, 'repeated_key', message, 'keep one of them, or start a new list item with `-`')
      } else entries.set(key.text, { key, value })
    }
    for (const base of merged) {
      if (!base.entries) this.#refuse(base.offset, 'syntax', '`<<` can only merge maps')
      for (const [name, entry] of base.entries ?? []) if (!entries.has(name)) entries.set(name, entry)
    }
    return new Node(this.#source, offset, entries)
  }

  #refuse(offset: number, code: string, message: string, help?: string): void {
    this.unusable = true
    this.#problems.error(this.#source.position(offset), code, message, help)
  }
}
