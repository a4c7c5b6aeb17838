import type { AccessChange } from './change.js'

/** Matches every character that could be markup, end a table cell or mention someone. */
const UNSAFE_IN_MARKDOWN = /[^\p{L}\p{N} ,.:/"{}=-]/gu

function isCertain({ example, declared }: AccessChange): boolean {
  return example !== undefined || declared === true
}

/** Gives the verb for a change, which says so if the change is not certain. */
export function describeDirection(change: AccessChange): string {
  if (change.direction === 'gain') return isCertain(change) ? 'gains' : 'may gain'
  return isCertain(change) ? 'loses' : 'may lose'
}

export function describeExample({ example, unsettled }: AccessChange): string {
  if (!example) return unsettled ? `this could not be settled, because of ${unsettled}` : 'the documents say so'
  if ('input' in example) return JSON.stringify({ ...example.input, now: example.now })
  const { request, subject, ...others } = example
  const caller = subject ? `as ${JSON.stringify(subject)}` : 'with no token'
  return Object.keys(others).length > 0
    ? `${request} ${caller}, with ${JSON.stringify(others)}`
    : `${request} ${caller}`
}

export function summarizeChanges(changes: AccessChange[]): string {
  if (changes.length === 0) return 'No change in access.'
  const gained = changes.filter(({ direction }) => direction === 'gain').length
  const lost = changes.filter(({ direction }) => direction === 'loss').length
  const unsettled = changes.filter((change) => !isCertain(change)).length
  const caveat = unsettled > 0 ? `, ${unsettled} of them unsettled` : ''
  return `${gained} gained, ${lost} lost${caveat}.`
}

export function formatDiffAsMarkdown(changes: AccessChange[]): string {
  const summary = summarizeChanges(changes)
  if (changes.length === 0) return summary
  const header = ['| Who | Change | What | Where | Example |', '|---|---|---|---|---|']
  return [summary, '', ...header, ...changes.map(toMarkdownRow)].join('\n')
}

function toMarkdownRow(change: AccessChange): string {
  const cells = [
    escapeWithCodeSpans(change.who),
    `**${describeDirection(change)}**`,
    escapeWithCodeSpans(change.what),
    escapeMarkdown(`${change.file}:${change.line}`),
    `<code>${escapeMarkdown(describeExample(change))}</code>`,
  ]
  return `| ${cells.join(' | ')} |`
}

/** Escapes a text, and turns what it has between backticks into `<code>` elements. */
function escapeWithCodeSpans(text: string): string {
  const pieces = text.split('`').map((piece, index) => {
    const escaped = escapeMarkdown(piece)
    const isCode = index % 2 === 1
    return isCode ? `<code>${escaped}</code>` : escaped
  })
  return pieces.join('')
}

function escapeMarkdown(text: string): string {
  return text.replace(UNSAFE_IN_MARKDOWN, (character) => `&#${character.codePointAt(0)};`)
}
