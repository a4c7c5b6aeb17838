import { PosternError } from '../lib/errors.js'

/** A place in the author's file. Lines and columns count from 1. */
export interface Position {
  file: string
  line: number
  column: number
}

export interface Diagnostic extends Position {
  severity: 'error' | 'warning'
  code: string
  message: string
  help?: string
}

/** The upload cannot be used. `diagnostics` holds every problem, warnings included. */
export class InvalidPolicyError extends PosternError {
  readonly diagnostics: Diagnostic[]

  constructor(diagnostics: Diagnostic[]) {
    const count = diagnostics.filter(({ severity }) => severity === 'error').length
    super('invalid_parameter', 400, `the policy has ${count} ${count === 1 ? 'error' : 'errors'}`)
    this.diagnostics = diagnostics
  }
}

/** A generated document can repeat one mistake 100,000 times. Past these counts, the rest are summed up in one line. */
const MOST_LISTED = { error: 1000, warning: 100 }

/** Collects the problems of one reading. */
export class Problems {
  readonly #found = new Map<string, Diagnostic>()
  readonly #counts = { error: 0, warning: 0 }

  get hasErrors(): boolean {
    return this.#counts.error > 0
  }

  /** `help` may be a function, which is not called for a problem that will not be listed. */
  error(at: Position, code: string, message: string, help?: string | (() => string | undefined)): void {
    this.#add('error', at, code, message, help)
  }

  warn(at: Position, code: string, message: string, help?: string | (() => string | undefined)): void {
    this.#add('warning', at, code, message, help)
  }

  /** In the order of the files. */
  list(): Diagnostic[] {
    return [...this.#found.values()].sort(
      (a, b) => a.file.localeCompare(b.file) || a.line - b.line || a.column - b.column,
    )
  }

  #add(
    severity: Diagnostic['severity'],
    { file, line, column }: Position,
    code: string,
    message: string,
    help?: string | (() => string | undefined),
  ): void {
    // A YAML alias is read once for each use, and its problems are still listed once.
    const key = `${file}:${line}:${column} ${message}`
    if (this.#found.has(key)) return
    const excess = ++this.#counts[severity] - MOST_LISTED[severity]
    if (excess > 0) {
      const summary = `${excess} more ${severity}s are not listed`
      this.#found.set(severity, { severity, code: 'too_many_problems', message: summary, file, line, column })
      return
    }
    const text = typeof help === 'function' ? help() : help
    this.#found.set(key, { severity, code, message, file, line, column, ...(text && { help: text }) })
  }
}

/** A user's text, set off inside a message and kept to one short line. */
export function quote(text: string): string {
  const short = text.length > 80 ? `${text.slice(0, 77)}...` : text
  const visible = short.replace(/[\p{C}\u00a0]/gu, (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`)
  return `\`${visible}\``
}

/** `line 4`, or `other.yaml:4` when seen from another file. */
export function describePlace(place: Position, from: Position): string {
  return place.file === from.file ? `line ${place.line}` : `${place.file}:${place.line}`
}

export function formatDiagnostic({ file, line, column, severity, code, message, help }: Diagnostic): string {
  return `${file}:${line}:${column} ${severity} ${code}: ${message}${help ? `\n  help: ${help}` : ''}`
}
