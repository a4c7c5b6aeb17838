import { type Diagnostic, formatDiagnostic } from '../policy/diagnostics.js'

const CONTROL_CHARACTERS = /\p{Cc}/gu

export function printWarnings(warnings: Diagnostic[]): void {
  for (const warning of warnings) console.error(formatDiagnostic(warning))
}

/** Prints `value` as JSON if the command has `--json`, and otherwise prints `text`. */
export function printResult(flags: { json?: boolean }, value: unknown, text: string): void {
  console.log(flags.json ? JSON.stringify(value ?? {}, null, 2) : text)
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
