import { escapeAsUnicode, stringifyJson } from '../lib/json.js'
import { render, type Text } from './text.js'

const CONTROL_CHARACTERS = /\p{Cc}/gu

/** Every command prints through this and `printNote`, so that no text of a user's can steer the terminal. */
export function print(text: Text): void {
  console.log(render(text, process.stdout))
}

/** Prints to standard error. */
export function printNote(text: Text): void {
  console.error(render(text, process.stderr))
}

/** Keeps a user's text from starting a line of its own. */
export function toOneLine(text: string): string {
  return escapeAsUnicode(text, CONTROL_CHARACTERS)
}

/** Prints `value` as JSON if the command has `--json`, and otherwise prints `text`. */
export function printResult(flags: { json?: boolean }, value: unknown, text: Text): void {
  print(flags.json ? stringifyJson(value ?? {}, 2) : text)
}

export function formatCount(count: number, noun: string): string {
  return count === 1 ? `1 ${noun}` : `${count} ${noun}s`
}

/** Aligns rows in columns. It replaces control characters, so that a name that a user chose cannot move the cursor. */
export function formatTable(rows: string[][]): string {
  const safeRows = rows.map((row) => row.map((cell) => cell.replace(CONTROL_CHARACTERS, '?')))
  const firstRow = safeRows[0] ?? []
  const widths = firstRow.map((_, column) => measureColumn(safeRows, column))
  const lines = safeRows.map((row) => {
    const cells = row.map((cell, column) => cell.padEnd(widths[column] ?? 0))
    return cells.join('  ').trimEnd()
  })
  return lines.join('\n')
}

function measureColumn(rows: string[][], column: number): number {
  let width = 0
  for (const row of rows) width = Math.max(width, row[column]?.length ?? 0)
  return width
}
