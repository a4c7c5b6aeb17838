import type { Position } from './diagnostics.js'
import type { CustomRego } from './model.js'

const STRING_OR_COMMENT = /"(?:[^"\\\n]|\\.)*"|`[^`]*`|#.*/g

/** Rego with the insides of its strings, and its comments, turned into spaces. Every offset stays the same. */
export function blankLiterals(rego: string): string {
  return rego.replace(STRING_OR_COMMENT, (literal) => literal.replace(/[^\n]/g, ' '))
}

/** Turns a place in the Rego text into the place in the author's file. */
export function inDocument({ at, keepsLines }: CustomRego, { line, column }: Omit<Position, 'file'>): Position {
  return keepsLines ? { file: at.file, line: at.line + line - 1, column: at.column + column - 1 } : at
}
