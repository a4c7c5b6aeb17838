import { type AST, ParseError, parseTOML } from 'toml-eslint-parser'
import type { UploadLimits } from '../../lib/limits.js'
import type { Problems } from '../diagnostics.js'
import { CURLY_QUOTES, CURLY_QUOTES_PROBLEM, reportNesting, type SyntaxProblem } from './syntax-errors.js'
import { Node, type SourceText } from './tree.js'

/** Matches a bracket, and also a whole string or comment, so that the brackets inside those are skipped. */
const STRING_OR_BRACKET = /'''[\s\S]*?'''|"""(?:[^\\]|\\[\s\S])*?"""|'.*?'|"(?:[^"\\\n]|\\.)*"|#.*|[[\]{}]/g

/** A string is a key in a table, and a number is a position in an array of tables. */
type PathStep = string | number

class TooDeepError extends Error {
  readonly offset: number

  constructor(offset: number) {
    super('too deep')
    this.offset = offset
  }
}

/** Parses a TOML file. Gives nothing for a file with an error, after reporting it. */
export function parseToml(source: SourceText, { maxNesting }: UploadLimits, problems: Problems): Node | undefined {
  try {
    checkBracketDepth(source.text, maxNesting)
    const program = parseTOML(source.text, { tomlVersion: '1.1' })
    return new TreeBuilder(source, maxNesting).buildDocument(program)
  } catch (error) {
    if (error instanceof TooDeepError) {
      reportNesting(source, error.offset, maxNesting, problems)
    } else if (error instanceof RangeError) {
      // The call stack overflowed, and there is no telling where in the file.
      reportNesting(source, 0, maxNesting, problems)
    } else if (error instanceof ParseError) {
      const { code, message, help } = explainError(error, source.readLine(error.index))
      problems.error(source.position(error.index), code, message, help)
    } else {
      throw error
    }
    return undefined
  }
}

/** Checks the depth before parsing, because the parser has no limit of its own and would run out of memory. */
function checkBracketDepth(text: string, maxNesting: number): void {
  let depth = 0
  for (const match of text.matchAll(STRING_OR_BRACKET)) {
    const [token] = match
    if (token === '[' || token === '{') {
      depth++
      if (depth > maxNesting) throw new TooDeepError(match.index)
    } else if (token === ']' || token === '}') {
      depth--
    }
  }
}

function explainError({ message }: ParseError, line: string): SyntaxProblem {
  if (CURLY_QUOTES.test(line)) return CURLY_QUOTES_PROBLEM
  const code = message.includes('multiple times') ? 'repeated_key' : 'syntax'
  return { code, message: `${message} (the file is read as TOML)` }
}

/** Turns the TOML parser's syntax tree into nodes. */
class TreeBuilder {
  readonly #source: SourceText
  readonly #maxNesting: number

  constructor(source: SourceText, maxNesting: number) {
    this.#source = source
    this.#maxNesting = maxNesting
  }

  buildDocument(program: AST.TOMLProgram): Node {
    const root = new Node(this.#source, 0, new Map())
    const [topLevel] = program.body
    for (const statement of topLevel.body) {
      if (statement.type === 'TOMLKeyValue') {
        this.#addPairs(root, [statement], 1)
      } else {
        const path = statement.resolvedKey
        const table = this.#openTable(root, path, statement.range[0], 1)
        this.#addPairs(table, statement.body, path.length + 1)
      }
    }
    return root
  }

  /** Gives the table at the end of `path`, and creates whatever is missing on the way to it. */
  #openTable(start: Node, path: PathStep[], offset: number, depth: number): Node {
    if (depth + path.length > this.#maxNesting) throw new TooDeepError(offset)
    let current = start
    for (const [index, step] of path.entries()) {
      const existing = typeof step === 'number' ? current.listItems()[step] : current.get(step)
      const isArray = typeof path[index + 1] === 'number'
      current = existing ?? this.#addEmptyChild(current, step, offset, isArray)
    }
    return current
  }

  #addEmptyChild(parent: Node, step: PathStep, offset: number, isArray: boolean): Node {
    const child = new Node(this.#source, offset, isArray ? [] : new Map())
    if (typeof step === 'number') parent.listItems().push(child)
    else parent.entries?.set(step, { key: new Node(this.#source, offset, step), value: child })
    return child
  }

  #addPairs(table: Node, pairs: AST.TOMLKeyValue[], depth: number): void {
    for (const { key, value } of pairs) {
      const [offset] = key.range
      // A dotted key such as `a.b.c` sets `c` in the table `a.b`.
      const path = key.keys.map((step) => (step.type === 'TOMLBare' ? step.name : step.value))
      const name = path.pop() ?? ''
      const parent = this.#openTable(table, path, offset, depth)
      parent.entries?.set(name, {
        key: new Node(this.#source, offset, name),
        value: this.#buildValue(value, depth + path.length),
      })
    }
  }

  #buildValue(toml: AST.TOMLContentNode, depth: number): Node {
    const [start, end] = toml.range
    if (toml.type === 'TOMLValue') {
      // Numbers and dates keep their spelling, as they do in YAML.
      const text = toml.kind === 'string' ? toml.value : this.#source.text.slice(start, end)
      return new Node(this.#source, start, text, { isUnquoted: toml.kind !== 'string' })
    }
    if (depth >= this.#maxNesting) throw new TooDeepError(start)
    if (toml.type === 'TOMLArray') {
      const items = toml.elements.map((element) => this.#buildValue(element, depth + 1))
      return new Node(this.#source, start, items)
    }
    const table = new Node(this.#source, start, new Map())
    this.#addPairs(table, toml.body, depth + 1)
    return table
  }
}
