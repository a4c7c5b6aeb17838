import { quote } from './diagnostics.js'
import type { Template, Variable } from './model.js'
import { suggestOrList } from './suggest.js'

/** A value cannot be parsed. The error has no position: the caller knows where the value is, and reports it there. */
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

/** A `resource` or a `value` may use variables from these sources. */
export const QUESTION_VARIABLES: VariableSource[] = ['subject', 'claims', 'params', 'project']

/**
 * Matches the escape `$${`, a variable, or `$current_uid`. For a variable, it captures the reference and the closing
 * brace, which is empty if the author left it out.
 */
const TOKEN = /\$\$\{|\$\{([^}]*)(\}?)|\$current_uid(?!\w)/g

/** `$current_uid` is another spelling of this reference. */
const CURRENT_UID_REFERENCE = 'subject.id'

/** Splits text into literal text and `${...}` variables. `$${` stands for a literal `${`. */
export function parseTemplate(text: string, allowed: VariableSource[] = QUESTION_VARIABLES): Template {
  const parts: Template = []
  let literal = ''
  let readUpTo = 0
  for (const match of text.matchAll(TOKEN)) {
    const [token, reference = CURRENT_UID_REFERENCE, closingBrace] = match
    literal += text.slice(readUpTo, match.index)
    readUpTo = match.index + token.length
    if (token === '$${') {
      literal += '${'
      continue
    }
    if (closingBrace === '') {
      throw new SpellingError('bad_variable', `${quote(token)} has no closing \`}\``, 'write `$${` for a literal `${`')
    }
    if (literal) parts.push(literal)
    literal = ''
    parts.push(parseVariable(reference.trim(), allowed))
  }
  literal += text.slice(readUpTo)
  if (literal) parts.push(literal)
  return parts
}

function parseVariable(reference: string, allowed: VariableSource[]): Variable {
  const [sourceName, ...path] = reference.split('.')
  const name = path.join('.')
  const source = allowed.find((candidate) => candidate === sourceName)
  if (source && hasOnlyId(source) && name === 'id') return { kind: 'variable', source }
  if (source && !hasOnlyId(source) && name !== '') return { kind: 'variable', source, name }

  const variable = `\${${reference}}`
  const examples = allowed.map((candidate) => spellExample(candidate, name))
  throw new SpellingError('bad_variable', `${quote(variable)} cannot be used here`, suggestOrList(variable, examples))
}

function hasOnlyId(source: VariableSource): source is 'subject' | 'project' {
  return source === 'subject' || source === 'project'
}

/** Writes a valid variable of this source. It keeps the name that the author used, if the source takes one. */
function spellExample(source: VariableSource, name: string): string {
  if (hasOnlyId(source)) return `\${${source}.id}`
  return `\${${source}.${name || 'NAME'}}`
}
