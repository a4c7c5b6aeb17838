import type { Problems } from '../diagnostics.js'
import type { CustomRego } from '../model.js'
import { blankLiterals, toDocumentPosition } from '../rego-text.js'
import { type Node, SourceText } from '../source/tree.js'

/** Matches the opening line of a YAML `|` block, or of a TOML string of several lines. */
const BLOCK_OPENING = /^(?:\|[^\n]*|'''|""")\n/
/** Matches the indentation of the first line that is not blank. */
const FIRST_INDENTATION = /^ *(?=\S)/m
const DATA_REFERENCE = /(?<![\w.])data\b/g
/** Captures the name that starts a line, unless it starts a function, an object or a set, which cannot be `true`. */
const RULE_HEAD = /^[ \t]*(?:default[ \t]+)?([A-Za-z_]\w*)\b(?![(.[]|[ \t]+contains\b)/gm
/** These words can start a line too, but name no rule. */
const KEYWORDS = ['package', 'import', 'else', 'default', 'if']

/** Reads the `rego` section, and the names of the rules in it that can be true. The compiler checks the rest. */
export function readCustomRego(sections: Node[], problems: Problems): { custom?: CustomRego; ruleNames: Set<string> } {
  const [node, second] = sections
  if (second) problems.error(second.at, 'repeated_key', `only one file may have a \`rego\` section: ${node?.at.file}`)
  if (!node?.text) return { ruleNames: new Set() }

  const custom = { text: node.text, ...locateText(node, node.text) }
  const code = blankLiterals(custom.text)
  reportDataReferences(code, custom, problems)
  return { custom, ruleNames: findRuleNames(code) }
}

/** Finds where the Rego starts in the file. For a block, that is on the next line, past the block's indentation. */
function locateText({ source, offset, at }: Node, text: string): Omit<CustomRego, 'text'> {
  const restOfFile = source.text.slice(offset)
  const opening = BLOCK_OPENING.exec(restOfFile)?.[0]
  if (opening === undefined) return { at, keepsLines: false }
  const block = restOfFile.slice(opening.length)
  const removedIndentation = measureIndentation(block) - measureIndentation(text)
  return { at: { ...at, line: at.line + 1, column: removedIndentation + 1 }, keepsLines: true }
}

function measureIndentation(text: string): number {
  return FIRST_INDENTATION.exec(text)?.[0].length ?? 0
}

/** The module is moved into the bundle's own package, where a reference through `data` would be silently undefined. */
function reportDataReferences(code: string, custom: CustomRego, problems: Problems): void {
  const source = new SourceText('', code)
  for (const { index } of code.matchAll(DATA_REFERENCE)) {
    const at = toDocumentPosition(custom, source.position(index))
    const help = 'call rules by their plain names, and read facts from `input`'
    problems.error(at, 'rego_error', 'the `rego` section cannot read `data`', help)
  }
}

function findRuleNames(code: string): Set<string> {
  const heads = stripBracketContents(code).matchAll(RULE_HEAD)
  const names = Array.from(heads, ([, name = '']) => name)
  return new Set(names.filter((name) => !KEYWORDS.includes(name)))
}

/** Removes whatever is inside brackets of any kind, and keeps the outermost brackets themselves. */
function stripBracketContents(code: string): string {
  let stripped = ''
  let depth = 0
  for (const character of code) {
    if (')]}'.includes(character)) depth--
    if (depth === 0) stripped += character
    if ('([{'.includes(character)) depth++
  }
  return stripped
}
