import type { Problems } from '../diagnostics.js'
import type { CustomRego } from '../model.js'
import { blankLiterals, inDocument } from '../rego-text.js'
import { type Node, SourceText } from '../source/tree.js'

const BLOCK_OPENING = /^(?:\|[^\n]*|'''|""")\n/
const RULE_HEAD = /^[ \t]*(?:default[ \t]+)?([A-Za-z_]\w*)\b(?![(.[]|[ \t]+contains\b)/gm
const NOT_RULES = ['package', 'import', 'else', 'default', 'if']

/** The `rego` section, and the names of the rules in it that can be true. The compiler checks the rest. */
export function readCustomRego(sections: Node[], problems: Problems): { custom?: CustomRego; ruleNames: Set<string> } {
  const [node, second] = sections
  if (second) problems.error(second.at, 'repeated_key', `only one file may have a \`rego\` section: ${node?.at.file}`)
  if (!node?.text) return { ruleNames: new Set() }
  const custom = { text: node.text, ...locate(node, node.text) }
  const code = blankLiterals(custom.text)
  const lines = new SourceText('', code)
  // The module is moved into the bundle's own package, where a reference through `data` would be silently undefined.
  for (const { index } of code.matchAll(/(?<![\w.])data\b/g)) {
    const help = 'call rules by their plain names, and read facts from `input`'
    problems.error(
      inDocument(custom, lines.position(index)),
      'rego_error',
      'the `rego` section cannot read `data`',
      help,
    )
  }
  const heads = Array.from(outermostLevel(code).matchAll(RULE_HEAD), ([, name = '']) => name)
  return { custom, ruleNames: new Set(heads.filter((name) => !NOT_RULES.includes(name))) }
}

function locate({ source, offset, at }: Node, text: string): Omit<CustomRego, 'text'> {
  const opening = BLOCK_OPENING.exec(source.text.slice(offset))
  if (!opening) return { at, keepsLines: false }
  const indentation = (block: string): number => /^ *(?=\S)/m.exec(block)?.[0].length ?? 0
  const column = indentation(source.text.slice(offset + opening[0].length)) - indentation(text) + 1
  return { at: { ...at, line: at.line + 1, column }, keepsLines: true }
}

/** The code without what stands inside brackets of any kind. */
function outermostLevel(code: string): string {
  let depth = 0
  return code.replace(/[\s\S]/g, (character) => {
    if (')]}'.includes(character)) depth--
    const kept = depth === 0 ? character : ''
    if ('([{'.includes(character)) depth++
    return kept
  })
}
