import type { Case } from '../analyze/cases.js'
import { toOneLine } from './output.js'
import type { RegoTestResult } from './rego-tests.js'
import { joinLines, paint, type Text } from './text.js'

const OUTCOMES = ['PASS', 'FAIL', 'SKIPPED', 'ERROR'] as const
const STYLES = { PASS: 'green', FAIL: 'red', SKIPPED: 'yellow', ERROR: 'red' } as const
const RULE = '-'.repeat(80)

/** Prints as `opa test` does: the tests that did not pass under their files, or all of them, and then the totals. */
export function formatRegoReport(results: RegoTestResult[], isVerbose: boolean): Text {
  const shown = results.filter(({ outcome }) => isVerbose || outcome !== 'PASS')
  const lines = shown.flatMap((result, index) => [
    ...(result.file === shown[index - 1]?.file ? [] : [`${toOneLine(result.file)}:`]),
    ...formatResult(result, isVerbose),
  ])
  const outcomes = results.flatMap(({ outcome, cases }) =>
    cases.length > 0 ? cases.map(({ passed }) => (passed ? 'PASS' : 'FAIL')) : [outcome],
  )
  const totals = OUTCOMES.flatMap((outcome) => {
    const count = outcomes.filter((one) => one === outcome).length
    return count > 0 ? [paint(STYLES[outcome], `${outcome}: ${count}/${outcomes.length}`)] : []
  })
  return joinLines([...lines, ...(lines.length > 0 ? [RULE] : []), ...totals])
}

function formatResult({ name, outcome, milliseconds, error, cases }: RegoTestResult, isVerbose: boolean): Text[] {
  const duration = outcome === 'SKIPPED' ? '' : ` (${milliseconds.toFixed(3)}ms)`
  const shownCases = cases.filter(({ passed }) => isVerbose || !passed)
  return [
    [`${toOneLine(name)}: `, paint(STYLES[outcome], outcome), duration],
    ...shownCases.map((one) => `  ${toOneLine(one.name)}: ${one.passed ? 'PASS' : 'FAIL'}`),
    ...(error ? [`  ${toOneLine(error)}`] : []),
  ]
}

export function toRegoCase({ name, file, line, outcome, error, cases }: RegoTestResult): Case {
  const at = { file, line, column: 1 }
  if (outcome === 'PASS') return { name, outcome: 'passed', ...at }
  if (outcome === 'SKIPPED') return { name, outcome: 'skipped', message: 'skipped', ...at }
  const failedCases = cases.filter(({ passed }) => !passed).map((one) => one.name)
  const message = error ?? (failedCases.length > 0 ? `these cases fail: ${failedCases.join(', ')}` : 'it is not true')
  return { name, outcome: 'failed', message, ...at }
}
