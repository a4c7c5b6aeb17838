import { quote } from './diagnostics.js'
import type { Template, Variable } from './model.js'
import { suggestOrList } from './suggest.js'

/** A value is misspelled. Whoever read it knows where it stands, and reports it. */
export class SpellingError extends Error {
  readonly code: string
  readonly help?: string

  constructor(code: string, message: string, help?: string) {
    super(message)
    this.code = code
    this.help = help
  }
}

export type VariableSource = Variable['source']

/** What may stand in a `resource` or a `value`. */
export const QUESTION_VARIABLES: VariableSource[] = ['subject', 'claims', 'params', 'project']

const TOKEN = /\$\$\{|\$\{([^}]*)(\}?)|\$current_uid(?!\w)/g

/** Splits text at its `${...}` values. `$${` is a literal `${`. */
export function parseTemplate(text: string, allowed: VariableSource[] = QUESTION_VARIABLES): Template {
  const parts: Template = []
  let literal = ''
  let copied = 0
  for (const match of text.matchAll(TOKEN)) {
    const [token, reference = 'subject.id', closing] = match
    literal += text.slice(copied, match.index)
    copied = match.index + token.length
    if (token === '$${') {
      literal += '${'
      continue
    }
    if (closing === '') {
      throw new SpellingError('bad_variable', `${quote(token)} has no closing \`}\``, 'write `$${` for a literal `${`')
    }
    if (literal) parts.push(literal)
    literal = ''
    parts.push(parseVariable(reference.trim(), allowed))
  }
  literal += text.slice(copied)
  if (literal) parts.push(literal)
  return parts
}

function parseVariable(reference: string, allowed: VariableSource[]): Variable {
  const [first, ...rest] = reference.split('.')
  const name = rest.join('.')
  const source = allowed.find((candidate) => candidate === first)
  if (source === 'subject' || source === 'project') {
    if (name === 'id') return { kind: 'variable', source }
  } else if (source && name) return { kind: 'variable', source, name }
  const known = allowed.map((one) => `\${${one}.${one === 'subject' || one === 'project' ? 'id' : name || 'NAME'}}`)
  const written = `\${${reference}}`
  throw new SpellingError('bad_variable', `${quote(written)} cannot be used here`, suggestOrList(written, known))
}
