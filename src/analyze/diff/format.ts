import type { AccessChange } from './change.js'

const UNSETTLED = 'no example was found: other grants may cover it, or it depends on custom Rego or stored facts'

export function describeDirection({ direction, example }: AccessChange): string {
  return { gain: ['gains', 'may gain'], loss: ['loses', 'may lose'] }[direction][example ? 0 : 1] ?? ''
}

export function describeExample({ example }: AccessChange): string {
  if (!example) return UNSETTLED
  return 'input' in example
    ? JSON.stringify(example.input)
    : `${example.request} ${example.subject ? `as ${JSON.stringify(example.subject)}` : 'with no token'}`
}

export function summarizeChanges(changes: AccessChange[]): string {
  const count = (direction: string): number => changes.filter((change) => change.direction === direction).length
  const unsettled = changes.filter(({ example }) => !example).length
  return changes.length === 0
    ? 'No change in access.'
    : `${count('gain')} gained, ${count('loss')} lost${unsettled > 0 ? `, ${unsettled} of them unsettled` : ''}.`
}

export function diffAsText(changes: AccessChange[]): string {
  const lines = changes.map(
    (one) =>
      `${one.direction === 'gain' ? '+' : '-'} ${one.who} ${describeDirection(one)}: ${one.what} (${one.file}:${one.line})\n    ${describeExample(one)}`,
  )
  return [...lines, summarizeChanges(changes)].join('\n')
}

export function diffAsMarkdown(changes: AccessChange[]): string {
  // Whatever could be markup, end a cell or mention someone is written as a character reference.
  const cell = (text: string): string =>
    text.replace(/[^\p{L}\p{N} ,.:/"{}=-]/gu, (character) => `&#${character.codePointAt(0)};`)
  const withCode = (text: string): string =>
    text
      .split('`')
      .map((piece, index) => (index % 2 ? `<code>${cell(piece)}</code>` : cell(piece)))
      .join('')
  const rows = changes.map(
    (one) =>
      `| ${withCode(one.who)} | **${describeDirection(one)}** | ${withCode(one.what)} | ${cell(`${one.file}:${one.line}`)} | <code>${cell(describeExample(one))}</code> |`,
  )
  return [
    summarizeChanges(changes),
    ...(rows.length > 0 ? ['', '| Who | Change | What | Where | Example |', '|---|---|---|---|---|', ...rows] : []),
  ].join('\n')
}
