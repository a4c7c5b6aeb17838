import { statSync } from 'node:fs'
import { basename, join } from 'node:path'
import { getOrInsert, unique } from '../lib/collections.js'
import { DEFAULT_LIMITS } from '../lib/limits.js'
import { readTextFile } from '../lib/text.js'
import { namesCredential, redact } from '../observe/mask.js'
import type { Position } from '../policy/diagnostics.js'
import { toOneLine } from './output.js'
import { paint, type Style, type Text } from './text.js'

/** Of a longer line, only this much around the column is shown. */
const MAX_WIDTH = 120
const KEY = /(?<![\w-])([\w-]+)["']?\s*[:=]/g
/** This is wider than what a log masks, since to leave out an excerpt costs little. */
const SECRET_KEY = /passw|secret|token|credential|(?:signing|private)[_-]?key/i
const PASSWORD_IN_URL = /:\/\/[^\s/@:]*:[^\s/@]*@/
const CUT = '...'
const LINE_ENDING = /\r*\n|\r/
/** Matches the quoted text or the word at the start of a text. */
const FIRST_TOKEN = /^(?:"[^"]*"|'[^']*'|[\p{L}\p{N}_.*/-]+)/u

/** Shows the lines that diagnostics point to, from the files and folders that a command was given. */
export class Excerpts {
  readonly #paths: string[]
  readonly #linesByFile = new Map<string, string[] | undefined>()
  /** A document in JSON may be one long line with many diagnostics. */
  readonly #secrecyByLine = new Map<string, boolean>()

  constructor(paths: string[]) {
    this.#paths = paths
  }

  /** Gives the source line and a line that marks the column, or nothing if the file is not at hand. */
  show({ file, line, column }: Position, style: Style): Text[] {
    if (!this.#linesByFile.has(file)) this.#linesByFile.set(file, this.#readLines(file))
    const source = this.#linesByFile.get(file)?.[line - 1]
    if (!source?.trim() || getOrInsert(this.#secrecyByLine, source, () => mayHoldSecret(source))) return []

    const { before, after } = cutAround(source.replaceAll('\t', ' '), column - 1)
    const marked = FIRST_TOKEN.exec(after)?.[0] ?? ' '
    const number = String(line).padStart(4)
    return [
      [paint('gray', `${number} | `), before, after],
      [
        paint('gray', `${' '.repeat(number.length)} | `),
        ' '.repeat(measure(before)),
        paint(style, '^'.repeat(measure(marked))),
      ],
    ]
  }

  /** A diagnostic names a file by its path, or by its place in a folder. A name that fits two files gets no excerpt. */
  #readLines(file: string): string[] | undefined {
    const candidates = this.#paths.map((path) => (path === file || basename(path) === file ? path : join(path, file)))
    const [path, otherPath] = this.#paths.includes(file) ? [file] : unique(candidates).filter(isSmallFile)
    if (path === undefined || otherPath !== undefined || !isSmallFile(path)) return undefined
    try {
      return readTextFile(path).split(LINE_ENDING)
    } catch {
      return undefined
    }
  }
}

/** A pipe is no file, and reading it again would wait for ever. */
function isSmallFile(path: string): boolean {
  try {
    const stats = statSync(path)
    return stats.isFile() && stats.size <= DEFAULT_LIMITS.maxDocumentBytes
  } catch {
    return false
  }
}

/** A config file that has strayed into a policy's folder is reported too, and its secrets must not reach a log. */
function mayHoldSecret(text: string): boolean {
  const keys = Array.from(text.matchAll(KEY), ([, key = '']) => key)
  return (
    keys.some((key) => namesCredential(key) || SECRET_KEY.test(key)) ||
    PASSWORD_IN_URL.test(text) ||
    redact(text) !== text
  )
}

function cutAround(source: string, offset: number): { before: string; after: string } {
  const start = source.length <= MAX_WIDTH ? 0 : Math.max(0, offset - MAX_WIDTH / 2)
  const end = start + MAX_WIDTH
  const before = (start > 0 ? CUT : '') + source.slice(start, offset)
  const after = source.slice(offset, end) + (end < source.length ? CUT : '')
  return { before: toOneLine(before), after: toOneLine(after) }
}

function measure(text: string): number {
  return [...text].length
}
