import { type Problems, quote } from '../diagnostics.js'
import type { Node } from '../source/tree.js'
import { suggest } from '../suggest.js'
import type { Aliases } from './aliases.js'

/** What one part of a document needs to know about the rest. */
export interface Context {
  problems: Problems
  aliases: Aliases
  roleNames: Set<string>
  rightNames: Set<string>
  /** The rules of the `rego` section. */
  ruleNames: Set<string>
}

/** The names in a list of roles, each of which must be declared. */
export function readRoleNames(list: Node | undefined, { roleNames, problems }: Context): string[] {
  return readDeclared(list, 'role', roleNames, 'declare it under `roles`; it needs no permissions', problems)
}

export function readRightNames(list: Node | undefined, { rightNames, problems }: Context): string[] {
  return readDeclared(list, 'right', rightNames, 'declare it under `rights`', problems)
}

function readDeclared(
  list: Node | undefined,
  kind: string,
  declared: Set<string>,
  help: string,
  problems: Problems,
): string[] {
  return (list?.items() ?? []).flatMap(({ text, at }) => {
    if (!text) return []
    if (!declared.has(text))
      problems.error(
        at,
        `unknown_${kind}`,
        `the ${kind} ${quote(text)} is not declared`,
        () => suggest(text, declared) ?? help,
      )
    return [text]
  })
}

/** The name of a rule, which the `rego` section must define. */
export function readRuleName(node: Node | undefined, { ruleNames, problems }: Context): string | undefined {
  const rule = node?.text
  if (!rule || ruleNames.has(rule)) return rule
  const help = suggest(rule, ruleNames) ?? `define it there, such as \`${rule.replace(/\W/g, '_')} if { ... }\``
  problems.error(node.at, 'unknown_rule', `the \`rego\` section has no rule ${quote(rule)}`, help)
  return undefined
}
