import { decodeText, detectEncoding } from '../../lib/encoding.js'
import { type Problems, quote } from '../diagnostics.js'
import { SourceText } from './tree.js'

const SAVE_AS_UTF8 = 'save the file as UTF-8'
/** Matches any control character but a tab or a newline. */
const CONTROL_CHARACTER = /[^\P{Cc}\t\n]/u
const OTHER_LINE_ENDING = /\r+\n|\r/g
const REPLACEMENT_CHARACTER = '\ufffd'

/** Reads UTF-8 and UTF-16, with any line endings. Other encodings cannot be told apart, so they are refused. */
export function decode(file: string, bytes: Uint8Array, problems: Problems): SourceText | undefined {
  const encoding = detectEncoding(bytes)
  if (encoding === 'utf-32') {
    problems.error({ file, line: 1, column: 1 }, 'bad_encoding', 'the file is UTF-32, or is not text', SAVE_AS_UTF8)
    return undefined
  }
  const text = decodeText(bytes).replace(OTHER_LINE_ENDING, '\n')
  const source = new SourceText(file, text)

  // Looking for the replacement character also catches a file that an editor has already misread and saved again.
  const damaged = source.text.indexOf(REPLACEMENT_CHARACTER)
  if (damaged !== -1) {
    const message = `this character is not valid ${encoding.toUpperCase()}: the file seems to be in a legacy encoding`
    problems.error(source.position(damaged), 'bad_encoding', message, SAVE_AS_UTF8)
    return undefined
  }
  const control = CONTROL_CHARACTER.exec(source.text)
  if (control) {
    const message = `the control character ${quote(control[0])} cannot stand in a document`
    problems.error(source.position(control.index), 'bad_encoding', message, 'remove it')
    return undefined
  }
  return source
}
