import { getHeapStatistics } from 'node:v8'
import { Composer, type CST, type Document, isScalar, Lexer, Parser, type YAMLError } from 'yaml'
import type { Problems } from '../diagnostics.js'
import type { SourceText } from './tree.js'

export const QUOTE_IT = 'put the value in quotes'
export const CURLY_QUOTES = /[“”„‟‘’‚‛«»]/

/** Parses the one YAML or JSON document of a file, and words the parser's complaints for the author. */
export function parseYamlSyntax(
  source: SourceText,
  maxNesting: number,
  problems: Problems,
): Document.Parsed | undefined {
  const tokens = tokenize(source, maxNesting, problems)
  if (!tokens) return undefined
  // The failsafe schema leaves every scalar as text, so that `1.10`, `010` and `NO` stay what the author wrote.
  const composer = new Composer({ schema: 'failsafe', uniqueKeys: false, resolveKnownTags: false })
  const documents = [...composer.compose(tokens, true, source.text.length)]
  const complaints = documents.flatMap(({ errors, warnings }) => [...errors, ...warnings.filter(losesText)])
  const linesReported = new Set<number>()
  for (const complaint of complaints) {
    const at = source.position(complaint.pos[0])
    // One slip makes the parser stumble several times on its line.
    if (!linesReported.has(at.line)) problems.error(at, ...explain(complaint, source.lineAt(complaint.pos[0])))
    linesReported.add(at.line)
  }
  const [first, second] = documents.filter(({ contents }) => !(isScalar(contents) && contents.value === ''))
  if (second) {
    const help = 'remove the `---`, or put each document in its own file of one folder'
    problems.error(source.position(second.range[0]), 'syntax', 'the file holds a second document', help)
  }
  return complaints.length > 0 || second ? undefined : (first ?? documents[0])
}

function tokenize(source: SourceText, maxNesting: number, problems: Problems): CST.Token[] | undefined {
  const parser = new Parser()
  const tokens: CST.Token[] = []
  const { used_heap_size: usedBefore, heap_size_limit: heapLimit } = getHeapStatistics()
  let count = 0
  for (const lexeme of new Lexer().lex(source.text)) {
    // The later steps take as much again. Stopping here is quick, where running out of memory is not.
    if (++count % 65_536 === 0 && getHeapStatistics().used_heap_size - usedBefore > heapLimit / 2) {
      problems.error(
        source.position(parser.offset),
        'limit',
        'reading this much needs more memory than max-compile-bytes',
      )
      return undefined
    }
    for (const token of parser.next(lexeme)) tokens.push(token)
    // The stack also holds the document and the scalar being read.
    if (parser.stack.length > maxNesting + 2) {
      reportNesting(source, parser.offset, maxNesting, problems)
      return undefined
    }
  }
  return [...tokens, ...parser.end()]
}

export function reportNesting(source: SourceText, offset: number, maxNesting: number, problems: Problems): void {
  problems.error(source.position(offset), 'limit', `the document nests deeper than max-nesting (${maxNesting})`)
}

/** An unknown tag is only a warning to the parser, but `value: !admin` would then read as empty. */
function losesText({ code }: YAMLError): boolean {
  return code === 'TAG_RESOLVE_FAILED'
}

function explain({ code, message }: YAMLError, line: string): [code: string, message: string, help?: string] {
  if (code === 'TAB_AS_INDENT' || /^ *\t/.test(line)) {
    return ['tab_indentation', 'a tab cannot indent YAML', 'indent with spaces']
  }
  if (line.includes('\u00a0')) return ['syntax', 'YAML does not take a no-break space for a space', 'use plain spaces']
  if (line.startsWith('```')) return ['syntax', 'a Markdown fence is not part of a document', 'remove the line']
  if (CURLY_QUOTES.test(line)) return ['curly_quotes', 'curly quotes do not quote a value', 'use straight quotes (")']
  if (code === 'BAD_ALIAS') return ['syntax', 'YAML reads a leading `*` as an alias, and `&` as an anchor', QUOTE_IT]
  if (code === 'TAG_RESOLVE_FAILED') return ['syntax', 'YAML reads a leading `!` as a tag', QUOTE_IT]
  const bracesInFlow = /[{[].*(?:\$|\/)\{/.test(line)
  const help = bracesInFlow ? 'inside `{ }` or `[ ]`, a value that holds braces needs quotes' : undefined
  return ['syntax', message, code === 'BAD_SCALAR_START' ? QUOTE_IT : help]
}
