import { getOrInsert } from '../lib/collections.js'
import { truncate } from '../policy/diagnostics.js'
import { toYamlScalar } from '../policy/source/scalar.js'
import { chooseSampleValue, fillSegments } from './paths.js'
import type { PlannedQuestion, PlannedRoute } from './plan-routes.js'

const MAX_COMMENT_LENGTH = 110
const NOT_PRINTABLE = /[\s\p{C}\ufffd]+/gu

const NESTED_ROUTES_HINT = [
  "# A caller can put any parent's id in front of a child's id. So let a rule about a child compare the child's own",
  '# attributes with the token, and do not rely on the parameter that names the parent.',
]

/** Writes a commented policy that grants nothing but the open routes. It has no line for the editor's schema. */
export function writePolicy(routes: PlannedRoute[], apiFile: string): string {
  const sample = chooseSampleValue(routes.map(({ path }) => path.segments))
  const questions = routes.flatMap(({ question }) => question ?? [])
  const sections = [
    [
      `# Made from ${toComment(apiFile)}. An operation is open only if that file says so, and no other is granted yet.`,
      '# After a change to the API, `postern check --openapi` lists the routes to add and to remove.',
    ],
    writeRolesHint(questions[0]),
    writeTypes(questions),
    [
      '# A route says which action a request asks for, and on which resource. Any other request is denied.',
      ...(routes.some(({ question }) => question?.parentParameter) ? NESTED_ROUTES_HINT : []),
      'routes:',
      ...routes.flatMap(writeRoute),
    ],
    [
      '# `postern test` runs these, and so does every upload. Add a test that expects `allow` with each permission.',
      'tests:',
      ...routes.map((route) => writeTest(route, sample)),
    ],
  ]
  const texts = sections.filter((lines) => lines.length > 0).map((lines) => lines.join('\n'))
  return `${texts.join('\n\n')}\n`
}

function writeRolesHint(question: PlannedQuestion | undefined): string[] {
  if (!question) return []
  return [
    "# Say who may do what here. A role's name is the one in your users' tokens. For example:",
    '#',
    '# roles:',
    '#   - name: staff',
    '#     permissions:',
    `#       - { action: ${toYamlScalar(question.action)}, type: ${toYamlScalar(question.type)} }`,
  ]
}

function writeTypes(questions: PlannedQuestion[]): string[] {
  if (questions.length === 0) return []
  const actionsByType = new Map<string, Set<string>>()
  for (const { type, action } of questions) getOrInsert(actionsByType, type, () => new Set()).add(action)
  const lines = [...actionsByType].flatMap(([type, actions]) => [
    `  ${toYamlScalar(type)}:`,
    `    actions: [${[...actions].map(toYamlScalar).join(', ')}]`,
  ])
  return [
    '# These are the actions on each type of resource. A rule with that `type` may then name no other.',
    '# Give each type the attributes that your conditions read, as in `attributes: { tenant: string, locked: boolean }`.',
    '# Without that, a misspelled one can switch a deny rule off.',
    'types:',
    ...lines,
  ]
}

function writeRoute({ operation, path, question }: PlannedRoute): string[] {
  const { idParameter, parentParameter } = question ?? {}
  const caveat = parentParameter && `Nothing checks that this {${idParameter}} belongs to this {${parentParameter}}.`
  const comments = [operation.summary, caveat].map((text) => toComment(text ?? '')).filter(Boolean)
  const gate = question ? writeQuestion(question) : ['allow: anyone']
  return [
    ...comments.map((comment) => `  # ${comment}`),
    `  - match: ${toYamlScalar(`${operation.method} ${path.text}`)}`,
    ...gate.map((line) => `    ${line}`),
  ]
}

/** Writes a route on one line, as a help text shows it. */
export function writeRouteInline({ operation, path, question }: PlannedRoute): string {
  const gate = question ? writeQuestion(question) : ['allow: anyone']
  return `{ match: ${toYamlScalar(`${operation.method} ${path.text}`)}, ${gate.join(', ')} }`
}

function writeQuestion({ action, type, idParameter }: PlannedQuestion): string[] {
  const id = idParameter === undefined ? '' : `, id: ${toYamlScalar(`\${params.${idParameter}}`)}`
  return [`action: ${toYamlScalar(action)}`, `resource: { type: ${toYamlScalar(type)}${id} }`]
}

function writeTest({ operation, path, question }: PlannedRoute, sample: string): string {
  const segments = fillSegments(path.segments, sample).map(escapeSegment)
  const request = `${operation.method} /${segments.join('/')}`
  if (!question)
    return `  - { name: ${toYamlScalar(`${request} is open`)}, request: ${toYamlScalar(request)}, expect: allow }`
  const name = toYamlScalar(`${question.action} needs a permission`)
  return `  - { name: ${name}, subject: { id: someone }, request: ${toYamlScalar(request)}, expect: deny }`
}

function escapeSegment(text: string): string {
  return encodeURI(text).replace(/[?#]/g, encodeURIComponent)
}

function toComment(text: string): string {
  return truncate(text.replace(NOT_PRINTABLE, ' ').trim(), MAX_COMMENT_LENGTH)
    .toWellFormed()
    .replace(NOT_PRINTABLE, ' ')
}
