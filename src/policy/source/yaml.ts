import { type Alias, isAlias, isMap, isScalar, type ParsedNode, type Scalar, type YAMLMap } from 'yaml'
import type { UploadLimits } from '../../lib/limits.js'
import { type Problems, quote } from '../diagnostics.js'
import { CURLY_QUOTES, CURLY_QUOTES_PROBLEM, QUOTE_IT, reportNesting, type SyntaxProblem } from './syntax-errors.js'
import { type Entry, Node, type SourceText } from './tree.js'
import { parseYamlSyntax } from './yaml-syntax.js'

const NULL_SPELLING = /^(?:|~|null|Null|NULL)$/
/** Matches text that starts or ends with a space or a formatting character, such as a zero-width space. */
const INVISIBLE_EDGE = /^[\p{Cf}\p{Zs}]|[\p{Cf}\p{Zs}]$/u
const MERGE_KEY = '<<'

interface Anchor {
  node: Node
  /** Each use of the anchor adds this many characters to the document, counting the aliases inside it. */
  size: number
}

interface YamlOptions {
  /** In such a file, a value may start with a curly quote or end in an invisible character. A key still may not. */
  hasProse?: boolean
}

/** Parses a YAML or JSON file. Gives nothing for a file that cannot be read as its author meant, after saying why. */
export function parseYaml(
  source: SourceText,
  limits: UploadLimits,
  problems: Problems,
  { hasProse = false }: YamlOptions = {},
): Node | undefined {
  const document = parseYamlSyntax(source, limits.maxNesting, problems)
  if (!document) return undefined
  const builder = new TreeBuilder(source, limits.maxAliasExpansion, problems, hasProse)
  const tree = builder.build(document.contents, 0)
  if (builder.isUnusable) return undefined
  const tooDeep = findTooDeep(tree, limits.maxNesting)
  if (!tooDeep) return tree
  reportNesting(source, tooDeep.offset, limits.maxNesting, problems)
  return undefined
}

/** Finds a list or a map that is inside `levels` others. The parser's own check is rough, and does not follow aliases. */
function findTooDeep(node: Node, levels: number): Node | undefined {
  const { content } = node
  if (content === null || typeof content === 'string') return undefined
  if (levels === 0) return node
  for (const child of content.values()) {
    const found = findTooDeep(child instanceof Node ? child : child.value, levels - 1)
    if (found) return found
  }
  return undefined
}

/** Resolves aliases and merge keys, and refuses what YAML would silently read as something else. */
class TreeBuilder {
  /** This is set when the tree is not what the author meant, so that reading on would only add noise. */
  isUnusable = false
  readonly #source: SourceText
  readonly #maxExpansion: number
  readonly #problems: Problems
  readonly #hasProse: boolean
  readonly #anchors = new Map<string, Anchor>()
  /** Counts the characters that aliases have added so far. */
  #expansion = 0

  constructor(source: SourceText, maxExpansion: number, problems: Problems, hasProse: boolean) {
    this.#hasProse = hasProse
    this.#source = source
    this.#maxExpansion = maxExpansion
    this.#problems = problems
  }

  /** Builds the node for a value. A missing value has no position of its own, so it gets `fallbackOffset`. */
  build(yaml: ParsedNode | null, fallbackOffset: number): Node {
    if (yaml === null) return new Node(this.#source, fallbackOffset, null)
    const [start, end] = yaml.range
    if (isAlias(yaml)) return this.#resolveAlias(yaml, start) ?? new Node(this.#source, start, null)

    const expansionBefore = this.#expansion
    const node = this.#buildValue(yaml, start)
    if (yaml.anchor) {
      const innerExpansion = this.#expansion - expansionBefore
      this.#anchors.set(yaml.anchor, { node, size: end - start + innerExpansion })
    }
    return node
  }

  #resolveAlias({ source: name }: Alias, offset: number): Node | undefined {
    const anchor = this.#anchors.get(name)
    if (!anchor) {
      const message = `YAML reads ${quote(`*${name}`)} as an alias, and no anchor has that name`
      this.#refuse(offset, { code: 'syntax', message, help: QUOTE_IT })
      return undefined
    }
    const isLimitReported = this.#expansion > this.#maxExpansion
    if (isLimitReported) return undefined

    this.#expansion += anchor.size
    if (this.#expansion > this.#maxExpansion) {
      const message = `aliases add more than max-alias-expansion (${this.#maxExpansion} characters)`
      this.#refuse(offset, { code: 'limit', message })
      return undefined
    }
    return anchor.node
  }

  #buildValue(yaml: Exclude<ParsedNode, Alias.Parsed>, offset: number): Node {
    if (isScalar(yaml)) return this.#buildScalar(yaml, offset)
    if (isMap(yaml)) return this.#buildMap(yaml, offset)
    const items = yaml.items.map((item) => this.build(item, offset))
    return new Node(this.#source, offset, items)
  }

  #buildScalar({ value, type, tag }: Scalar, offset: number): Node {
    const text = String(value ?? '')
    const hasBareTag = tag === '!'
    if (type !== 'PLAIN') return new Node(this.#source, offset, text, { isUnquoted: false, hasBareTag })
    const isNull = !tag && NULL_SPELLING.test(text)
    if (!this.#hasProse) this.#checkPlainText(text, offset)
    return new Node(this.#source, offset, isNull ? null : text, { isUnquoted: !tag, hasBareTag })
  }

  #checkPlainText(text: string, offset: number): void {
    if (CURLY_QUOTES.test(text.charAt(0))) {
      this.#refuse(offset, CURLY_QUOTES_PROBLEM)
    } else if (INVISIBLE_EDGE.test(text)) {
      this.#refuse(offset, {
        code: 'invisible_character',
        message: `${quote(text)} starts or ends with an invisible character`,
        help: 'remove it, or put the value in quotes to keep it',
      })
    }
  }

  #buildMap({ items: pairs }: YAMLMap.Parsed, offset: number): Node {
    const entries = new Map<string, Entry>()
    const bases: Node[] = []
    for (const pair of pairs) {
      const key = this.build(pair.key, offset)
      const value = this.build(pair.value, key.offset)
      if (this.#hasProse && key.isUnquoted) this.#checkPlainText(key.text ?? '', key.offset)
      if (key.text === undefined) {
        this.#refuse(key.offset, { code: 'syntax', message: 'a key must be text', help: QUOTE_IT })
      } else if (key.text === MERGE_KEY) {
        bases.push(...value.listItems())
      } else {
        this.#addEntry(entries, key.text, { key, value })
      }
    }
    for (const base of bases) this.#merge(entries, base)
    return new Node(this.#source, offset, entries)
  }

  #addEntry(entries: Map<string, Entry>, name: string, entry: Entry): void {
    const earlier = entries.get(name)
    if (earlier) {
      const message = `the key ${quote(name)} is already given on line ${earlier.key.at.line}`
      this.#problems.error(entry.key.at, 'repeated_key', message, 'keep one of them, or start a new list item with `-`')
      return
    }
    entries.set(name, entry)
  }

  /** Adds the entries of `base` whose keys the map does not have yet. */
  #merge(entries: Map<string, Entry>, base: Node): void {
    if (!base.entries) {
      this.#refuse(base.offset, { code: 'syntax', message: '`<<` can only merge maps' })
      return
    }
    for (const [name, entry] of base.entries) {
      if (!entries.has(name)) entries.set(name, entry)
    }
  }

  #refuse(offset: number, { code, message, help }: SyntaxProblem): void {
    this.isUnusable = true
    this.#problems.error(this.#source.position(offset), code, message, help)
  }
}
