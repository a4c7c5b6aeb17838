import type { Case } from '../analyze/cases.js'
import { needsQuestion } from '../analyze/search/violations.js'
import type { TestResult } from '../decide/run-tests.js'
import { describeRoute } from '../policy/describe.js'
import type { Position } from '../policy/diagnostics.js'
import type { Policy } from '../policy/model.js'
import { actionCovers } from '../policy/names.js'
import { locateGrantsAndRoutes } from '../policy/parts.js'
import { toOneLine } from './output.js'
import { joinLines, paint, type Text } from './text.js'

/** What `postern test` has found out about a document. */
export interface Findings {
  tests: Case[]
  guarantees: Case[]
  uncovered: UncoveredPart[]
}

interface UncoveredPart extends Position {
  id: string
}

const LABELS: Record<Case['outcome'], Text> = {
  passed: paint('green', 'ok  '),
  proved: paint('green', 'proved'),
  failed: paint('red', 'FAIL'),
  unproven: paint('yellow', 'WARN'),
  skipped: paint('yellow', 'SKIP'),
}

const CONTROL_CHARACTERS = /\p{Cc}/gu
const XML_SPECIAL_CHARACTERS = /[<>&"]/g

export function formatTextReport(findings: Findings, model: Policy): Text {
  const { tests, guarantees, uncovered } = findings
  const uncoveredLines = uncovered.map(({ id, file, line }) => `${file}:${line} ${id}`)
  return joinLines([
    ...[...tests, ...guarantees].map(formatCase),
    ...formatSection('Not seen by the guarantees on actions, types or resources:', listUnseenRoutes(model)),
    ...formatSection('Not covered by any test:', uncoveredLines),
    '',
    formatSummary(findings),
  ])
}

function formatCase({ name, outcome, message, file, line }: Case): Text {
  const heading = [LABELS[outcome], ` ${toOneLine(name)}`]
  return message ? [heading, `\n     ${toOneLine(`${file}:${line} ${message}`)}`] : heading
}

function formatSection(heading: string, lines: string[]): Text[] {
  return lines.length > 0 ? ['', paint('yellow', heading), ...lines.map((line) => `  ${toOneLine(line)}`)] : []
}

function formatSummary({ tests, guarantees }: Findings): Text {
  const failed = countOutcome(tests, 'failed')
  const proved = countOutcome(guarantees, 'proved')
  const ofProofs = guarantees.length > 0 ? `; ${proved} of ${guarantees.length} guarantees proved` : ''
  const hasFailed = failed + countOutcome(guarantees, 'failed') > 0
  return paint(hasFailed ? 'red' : 'green', `${tests.length - failed} passed, ${failed} failed${ofProofs}`)
}

function countOutcome(cases: Case[], outcome: Case['outcome']): number {
  return cases.filter((one) => one.outcome === outcome).length
}

/**
 * A route with `allow` or `roles` asks for no action, so a guarantee about actions or resources says nothing of it. Nor
 * does a guarantee about a type say anything of a route that asks for its action with no type.
 */
function listUnseenRoutes({ guarantees, routes }: Policy): string[] {
  if (!guarantees.some(({ never }) => needsQuestion(never))) return []
  const typed = guarantees.map(({ never }) => never).filter(({ types }) => types !== undefined)
  const unseen = routes.filter(({ gate }) => {
    if (gate.kind !== 'action') return gate.kind !== 's3'
    if (gate.resourceType) return false
    return typed.some(({ actions }) => actions?.some(({ key }) => actionCovers(key, gate.action.key)) ?? true)
  })
  return unseen.map((route) => `${route.at.file}:${route.at.line} ${describeRoute(route)}`)
}

/** Lists each grant that allowed no test, each route that matched none, and each rule that denied none. */
export function listUncovered(model: Policy, results: TestResult[]): UncoveredPart[] {
  const coveredIds = new Set(results.flatMap(({ result }) => [...result.decision.granted_by, result.route?.id]))
  const appliedIds = new Set(results.flatMap(({ result }) => result.decision.denied_by ?? []))
  const uncovered = [
    ...locateGrantsAndRoutes(model).filter(({ id }) => !coveredIds.has(id)),
    ...model.denyRules.filter(({ id }) => !appliedIds.has(id)),
  ]
  return uncovered.map(({ id, at }) => ({ id, ...at }))
}

export function formatJunitReport(cases: Case[]): string {
  const lines = [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuite name="postern" tests="${cases.length}" failures="${countOutcome(cases, 'failed')}">`,
    ...cases.map(formatJunitCase),
    '</testsuite>',
  ]
  return `${lines.join('\n')}\n`
}

function formatJunitCase({ name, outcome, message, file, line }: Case): string {
  const escapedFile = escapeXml(file)
  const attributes = `name="${escapeXml(name)}" classname="${escapedFile}" file="${escapedFile}" line="${line}"`
  const element = outcome === 'failed' ? 'failure' : 'skipped'
  const content = message ? `<${element} message="${escapeXml(message)}"/>` : ''
  return `  <testcase ${attributes}>${content}</testcase>`
}

function escapeXml(text: string): string {
  const printable = text.replace(CONTROL_CHARACTERS, ' ')
  return printable.replace(XML_SPECIAL_CHARACTERS, (character) => `&#${character.charCodeAt(0)};`)
}
