import type { Diagnostic } from '../policy/diagnostics.js'
import { Excerpts } from './excerpts.js'
import { printNote } from './output.js'
import { joinLines, paint, type Text } from './text.js'

const STYLES = { error: 'red', warning: 'yellow' } as const

/** Writes diagnostics as `formatDiagnostic` does, each with an excerpt if its file is among `paths` or in one of them. */
export function showDiagnostics(diagnostics: Diagnostic[], paths: string[]): Text[] {
  const excerpts = new Excerpts(paths)
  return diagnostics.map((diagnostic) => {
    const { file, line, column, severity, code, message, help } = diagnostic
    const style = STYLES[severity]
    return joinLines([
      [paint('bold', `${file}:${line}:${column}`), ' ', paint(style, `${severity} ${code}:`), ` ${message}`],
      ...(help ? [['  ', paint('cyan', 'help:'), ` ${help}`]] : []),
      ...excerpts.show(diagnostic, style),
    ])
  })
}

/** Prints diagnostics to standard error. */
export function printDiagnostics(diagnostics: Diagnostic[], paths: string[]): void {
  for (const text of showDiagnostics(diagnostics, paths)) printNote(text)
}
