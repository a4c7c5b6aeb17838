import { type AST, ParseError, parseTOML } from 'toml-eslint-parser'
import type { UploadLimits } from '../../lib/limits.js'
import type { Problems } from '../diagnostics.js'
import { type Content, Node, type SourceText } from './tree.js'
import { CURLY_QUOTES, reportNesting } from './yaml-syntax.js'

const STRING_OR_BRACKET = /'''[\s\S]*?'''|"""(?:[^\\]|\\[\s\S])*?"""|'.*?'|"(?:[^"\\\n]|\\.)*"|#.*|[[\]{}]/g

/** The parser has no depth limit of its own, and would run out of memory first. */
function checkBrackets(text: string, maxNesting: number): void {
  let depth = 0
  for (const { 0: token, index } of text.matchAll(STRING_OR_BRACKET)) {
    if (token === ']' || token === '}') depth--
    else if ((token === '[' || token === '{') && ++depth > maxNesting) throw new TooDeep(index)
  }
}

class TooDeep extends Error {
  readonly offset: number

  constructor(offset: number) {
    super('too deep')
    this.offset = offset
  }
}

export function parseToml(source: SourceText, { maxNesting }: UploadLimits, problems: Problems): Node | undefined {
  try {
    checkBrackets(source.text, maxNesting)
    return new TreeBuilder(source, maxNesting).document(parseTOML(source.text, { tomlVersion: '1.1' }))
  } catch (error) {
    if (error instanceof TooDeep || error instanceof RangeError) {
      reportNesting(source, error instanceof TooDeep ? error.offset : 0, maxNesting, problems)
    } else if (!(error instanceof ParseError)) throw error
    else if (CURLY_QUOTES.test(source.lineAt(error.index))) {
      const at = source.position(error.index)
      problems.error(at, 'curly_quotes', 'curly quotes do not quote a value', 'use straight quotes (")')
    } else {
      const code = /multiple times/.test(error.message) ? 'repeated_key' : 'syntax'
      problems.error(source.position(error.index), code, `${error.message} (the file is read as TOML)`)
    }
    return undefined
  }
}

class TreeBuilder {
  readonly #source: SourceText
  readonly #maxNesting: number

  constructor(source: SourceText, maxNesting: number) {
    this.#source = source
    this.#maxNesting = maxNesting
  }

  document(program: AST.TOMLProgram): Node {
    const root = new Node(this.#source, 0, new Map())
    for (const statement of program.body[0].body) {
      if (statement.type === 'TOMLKeyValue') this.#assign(root, [statement], 1)
      else {
        const path = statement.resolvedKey
        this.#assign(this.#descend(root, path, statement.range[0], 1), statement.body, path.length + 1)
      }
    }
    return root
  }

  /** Walks a table's path, making what is missing. A number is a position in an array of tables. */
  #descend(from: Node, path: (string | number)[], offset: number, depth: number): Node {
    if (depth + path.length > this.#maxNesting) throw new TooDeep(offset)
    return path.reduce((parent: Node, step, index) => {
      const existing = typeof step === 'number' ? parent.items()[step] : parent.get(step)
      if (existing) return existing
      const child = new Node(this.#source, offset, typeof path[index + 1] === 'number' ? [] : new Map())
      if (typeof step === 'number') parent.items().push(child)
      else parent.entries?.set(step, { key: new Node(this.#source, offset, step), value: child })
      return child
    }, from)
  }

  #assign(table: Node, pairs: AST.TOMLKeyValue[], depth: number): Node {
    for (const { key, value } of pairs) {
      const path = key.keys.map((step) => (step.type === 'TOMLBare' ? step.name : step.value))
      const name = path.pop() ?? ''
      this.#descend(table, path, key.range[0], depth).entries?.set(name, {
        key: new Node(this.#source, key.range[0], name),
        value: this.#value(value, depth + path.length),
      })
    }
    return table
  }

  #value(toml: AST.TOMLContentNode, depth: number): Node {
    const node = (content: Content): Node => new Node(this.#source, toml.range[0], content)
    if (toml.type === 'TOMLValue') {
      // Numbers and dates keep their spelling, as they do in YAML.
      return node(toml.kind === 'string' ? toml.value : this.#source.text.slice(...toml.range))
    }
    if (depth >= this.#maxNesting) throw new TooDeep(toml.range[0])
    if (toml.type === 'TOMLArray') return node(toml.elements.map((element) => this.#value(element, depth + 1)))
    return this.#assign(node(new Map()), toml.body, depth + 1)
  }
}
