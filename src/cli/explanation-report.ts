import type { Explanation } from '../analyze/explain/step.js'
import { toOneLine } from './output.js'
import { joinLines, paint, type Text } from './text.js'

export function formatExplanation({ decision, steps }: Explanation): Text {
  const lines = steps.map(({ text, file, line }) => [
    `  ${toOneLine(text)}`,
    line ? paint('gray', toOneLine(` (${file}:${line})`)) : '',
  ])
  return joinLines([decision.allow ? paint('green', 'allow') : paint('red', 'deny'), ...lines])
}
