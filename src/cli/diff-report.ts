import type { AccessChange } from '../analyze/diff/change.js'
import { describeDirection, describeExample, summarizeChanges } from '../analyze/diff/format.js'
import { joinLines, paint, type Text } from './text.js'

export function formatDiffAsText(changes: AccessChange[]): Text {
  return joinLines([...changes.flatMap(formatChange), paint('bold', summarizeChanges(changes))])
}

function formatChange(change: AccessChange): Text[] {
  const { direction, who, what, file, line } = change
  const heading = `${who} ${describeDirection(change)}:`
  const signed = direction === 'gain' ? paint('green', `+ ${heading}`) : paint('red', `- ${heading}`)
  return [[signed, ` ${what} (${file}:${line})`], paint('gray', `    ${describeExample(change)}`)]
}
