import { findStringEnd, parseJson } from '../../lib/json.js'
import { Problems } from '../diagnostics.js'
import { decode } from './decode.js'
import { CURLY_QUOTES, CURLY_QUOTES_PROBLEM, JSON_COMMENT_PROBLEM, type SyntaxProblem } from './syntax-errors.js'
import type { SourceText } from './tree.js'

/** The mistakes that people make in JSON, each by what it looks like outside a string. */
const MISTAKES: [RegExp, Omit<SyntaxProblem, 'code'>][] = [
  [/\/[/*]|#/, JSON_COMMENT_PROBLEM],
  [CURLY_QUOTES, CURLY_QUOTES_PROBLEM],
  [/'/, { message: 'JSON has no single quotes', help: 'use double quotes (")' }],
  [/,\s*[\]}]/, { message: 'JSON takes no comma after the last item', help: 'remove it' }],
  [/```/, { message: 'a Markdown fence is not part of the file', help: 'remove the line' }],
  [/\u00a0/, { message: 'JSON does not take a no-break space for a space', help: 'use plain spaces' }],
  [/[\]}]\s*[[{]/, { message: 'a second value follows here, with no comma', help: 'put the values in one list' }],
]

/**
 * Parses a JSON file that a person may have written, in any encoding that a document may have. The error names the line
 * and the mistake, and never quotes the file, which may hold a secret.
 */
export function parseJsonFile(bytes: Uint8Array): unknown {
  const problems = new Problems()
  const source = decode('', bytes, problems)
  if (source) return parseJsonText(source)
  const [problem] = problems.list()
  throw new Error(`line ${problem?.line}: ${problem?.message}; ${problem?.help}`)
}

export function parseJsonText(source: SourceText): unknown {
  try {
    return parseJson(source.text)
  } catch (error) {
    throw new Error(explainError(source, String(error)))
  }
}

function explainError(source: SourceText, parserMessage: string): string {
  if (source.text.trim() === '') return 'it is empty'
  const outsideStrings = blankStrings(source.text)
  const found = MISTAKES.map(([pattern, problem]) => ({ offset: outsideStrings.search(pattern), ...problem }))
  const [first] = found.filter(({ offset }) => offset !== -1).sort((a, b) => a.offset - b.offset)
  if (first) return `line ${source.position(first.offset).line}: ${first.message}; ${first.help}`

  const [, offset] = /at position (\d+)/.exec(parserMessage) ?? []
  if (offset !== undefined) return `line ${source.position(Number(offset)).line}: it is not JSON`
  return parserMessage.includes('end of JSON') ? 'it is not JSON: it ends too early' : 'it is not JSON'
}

function blankStrings(text: string): string {
  let blanked = ''
  for (let start = text.indexOf('"'); start !== -1; start = text.indexOf('"', blanked.length)) {
    blanked += text.slice(blanked.length, start) + '_'.repeat(findStringEnd(text, start) - start)
  }
  return blanked + text.slice(blanked.length)
}
