import { blankLiterals } from '../../policy/rego-text.js'

/** The number of lines that `generateCustomModule` puts before the author's first. */
export const CUSTOM_MODULE_OFFSET = 2

/** Matches an author's own `package` or `import rego.v1`, which the generated header replaces. */
const HEADER_STATEMENT = /^[ \t]*(?:package[ \t]+\S.*|import[ \t]+rego\.v1\b)/gm

/** Turns the `rego` section into a module of the bundle. The author's lines keep their order and their columns. */
export function generateCustomModule(text: string, root: string): string {
  const statements = blankLiterals(text).matchAll(HEADER_STATEMENT)
  let body = text
  for (const statement of statements) {
    const start = statement.index
    const { length } = statement[0]
    body = body.slice(0, start) + ' '.repeat(length) + body.slice(start + length)
  }
  return `package ${root}.custom\nimport rego.v1\n${body}\n`
}
