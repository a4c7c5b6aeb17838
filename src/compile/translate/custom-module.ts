import { blankLiterals } from '../../policy/rego-text.js'

/** Lines that `customModule` puts before the author's first. */
export const CUSTOM_MODULE_OFFSET = 2

/** The `rego` section as a module of the bundle. The author's lines keep their order and their columns. */
export function customModule(text: string, root: string): string {
  const code = blankLiterals(text)
  let body = text
  for (const { 0: statement, index } of code.matchAll(/^[ \t]*(?:package[ \t]+\S.*|import[ \t]+rego\.v1\b)/gm)) {
    body = body.slice(0, index) + ' '.repeat(statement.length) + body.slice(index + statement.length)
  }
  return `package ${root}.custom\nimport rego.v1\n${body}\n`
}
