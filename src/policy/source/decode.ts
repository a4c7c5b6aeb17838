import { type Problems, quote } from '../diagnostics.js'
import { SourceText } from './tree.js'

const SAVE_AS_UTF8 = 'save the file as UTF-8'
const CONTROL = /[^\P{Cc}\t\n]/u

/** Reads UTF-8 and UTF-16, with any line endings. Other encodings cannot be told apart, so they are refused. */
export function decode(file: string, bytes: Uint8Array, problems: Problems): SourceText | undefined {
  const encoding = detectEncoding(bytes)
  if (encoding === 'utf-32') {
    problems.error({ file, line: 1, column: 1 }, 'bad_encoding', 'the file is UTF-32, or is not text', SAVE_AS_UTF8)
    return undefined
  }
  const text = new TextDecoder(encoding).decode(bytes).replace(/\r+\n|\r/g, '\n')
  const source = new SourceText(file, text.replace(/^\ufeff+/, ''))
  // Also catches a file that an editor has already misread and saved again.
  const damaged = source.text.indexOf('\ufffd')
  if (damaged !== -1) {
    const message = `this character is not valid ${encoding.toUpperCase()}: the file seems to be in a legacy encoding`
    problems.error(source.position(damaged), 'bad_encoding', message, SAVE_AS_UTF8)
    return undefined
  }
  const control = CONTROL.exec(source.text)
  if (control) {
    const message = `the control character ${quote(control[0])} cannot stand in a document`
    problems.error(source.position(control.index), 'bad_encoding', message, 'remove it')
    return undefined
  }
  return source
}

/** By the byte-order mark, or else by the zero bytes around the first character, as YAML prescribes. */
function detectEncoding([a, b, c, d]: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' | 'utf-32' {
  if ((a === 0 && b === 0) || (c === 0 && d === 0)) return 'utf-32'
  if ((a === 0xff && b === 0xfe) || b === 0) return 'utf-16le'
  if ((a === 0xfe && b === 0xff) || a === 0) return 'utf-16be'
  return 'utf-8'
}
