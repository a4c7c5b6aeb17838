import type { CustomBuiltin } from './opa/compiler.js'
import type { Modules } from './translate/translate.js'

// Plain Rego may read a document's rules, and may put any question to them by `with input as`. The facts that belong to
// that question are known only during the evaluation, so the host is asked for them on the way into the document.

/** `ADD_FACTS(root, rule, question)` gives the question with the facts that `data.<root>.<rule>` needs for it. */
export const ADD_FACTS: CustomBuiltin = { name: 'postern.add_facts', arity: 3 }

/** The package under which each document's own top-level rules are kept. No query reaches it. */
export const UNBOUND_RULES = '__postern_unbound__'

/** The id of a module in that package starts with this, as no bundle's name can. */
export const UNBOUND_ID_PREFIX = '@unbound/'

/** Matches the start of a rule or a function in Rego that Postern wrote, which indents everything else. */
const RULE_HEAD = /^(?!package |import )(?:default )?(?<name>\w+)(?<parameters>\([^)]*\))?/gm

/**
 * Moves the rules of a document's top package aside, and puts rules of the same names in their place, which add the facts
 * and then ask the originals. So facts are added once, and a `with input` inside the document means what it always does.
 */
export function bindFacts(modules: Modules, root: string): Modules {
  const declaration = new RegExp(`^package ${root}$`, 'm')
  const bound: Modules = {}
  for (const [id, text] of Object.entries(modules)) {
    const isTopPackage = id.endsWith(`${root}/decision.rego`)
    bound[id] = isTopPackage ? generateBoundModule(text, root) : text
    if (isTopPackage) bound[UNBOUND_ID_PREFIX + id] = text.replace(declaration, `package ${UNBOUND_RULES}.${root}`)
  }
  return bound
}

function generateBoundModule(original: string, root: string): string {
  const rules = new Map<string, string>()
  for (const { groups } of original.matchAll(RULE_HEAD)) {
    const { name = '', parameters } = groups ?? {}
    rules.set(name, parameters ? generateFunction(root, name + parameters) : generateRule(root, name))
  }
  return `package ${root}\n\nimport rego.v1\n\n${[...rules.values()].join('\n\n')}\n`
}

function generateRule(root: string, name: string): string {
  const original = `data.${UNBOUND_RULES}.${root}.${name}`
  return [
    `${name} := value if {`,
    `\tquestion := ${ADD_FACTS.name}("${root}", "${name}", input)`,
    `\tvalue := ${original} with input as question`,
    `} else := ${original} if not input`,
  ].join('\n')
}

function generateFunction(root: string, call: string): string {
  return `${call} := data.${UNBOUND_RULES}.${root}.${call}`
}
