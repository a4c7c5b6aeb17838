import { blankLiterals } from '../policy/rego-text.js'
import type { CustomBuiltin } from './opa/compiler.js'
import type { Modules } from './translate/translate.js'

// Plain Rego may read a document's rules, and may put any question to them by `with input as`. The facts that belong to
// that question are known only during the evaluation, so the document's Rego asks the host for them.

/** `ADD_FACTS(root, question)` gives the question with the facts that the document under `data.<root>` needs for it. */
export const ADD_FACTS: CustomBuiltin = { name: 'postern.add_facts', arity: 2 }

const PACKAGE = '__postern_facts__'

/** `with input` and a bare `import input` are left alone. The first changes the question that facts are added to. */
const READ_OF_INPUT = /(?<![\w.])(?<!\bwith\s+)input\b(?<!\bimport\s+input(?!\.|\[|\s+as\b))/g

/** Rewrites a document's modules to read the question with its facts, wherever they read `input`. No line moves. */
export function bindFacts(modules: Modules, root: string): Modules {
  const bound = Object.entries(modules).map(([name, text]) => [
    name,
    replaceInput(text, `data.${PACKAGE}.${nameRule(root)}`),
  ])
  return Object.fromEntries(bound)
}

/** Writes the module that the documents under some roots need, once `bindFacts` has rewritten them. */
export function generateFactsModule(roots: string[]): Modules {
  if (roots.length === 0) return {}
  const rules = roots.map((root) => `${nameRule(root)} := ${ADD_FACTS.name}(${JSON.stringify(root)}, input)`)
  return { [PACKAGE]: `package ${PACKAGE}\n\n${rules.join('\n')}\n` }
}

function replaceInput(rego: string, replacement: string): string {
  let result = ''
  let copied = 0
  for (const { index } of blankLiterals(rego).matchAll(READ_OF_INPUT)) {
    result += rego.slice(copied, index) + replacement
    copied = index + 'input'.length
  }
  return result + rego.slice(copied)
}

/** A root may also be the name of a builtin, such as `count`, which a rule must not hide. */
function nameRule(root: string): string {
  return `question_of_${root}`
}
