import { InvalidParameterError } from '../lib/errors.js'
import { type Diagnostic, InvalidPolicyError, quote } from '../policy/diagnostics.js'
import type { CustomRego } from '../policy/model.js'
import { toDocumentPosition } from '../policy/rego-text.js'
import { type Bundle, listDocumentEntrypoints, type Manifest } from './bundle/bundle.js'
import { refuseMissingBuiltins } from './missing-builtins.js'
import type { Compiler } from './opa/compiler.js'
import { CUSTOM_MODULE_OFFSET } from './translate/custom-module.js'
import type { TranslatedDocument } from './translate-document.js'

const REGO_KEYWORDS = new Set(
  'and as contains data default else every false if import in input not null or package some system true with'.split(
    ' ',
  ),
)

const IDENTIFIER = /^[A-Za-z]\w*$/

/** Gives the package, which is also the root under `data`, of a document that is loaded as the bundle `name`. */
export function toDocumentRoot(name: string): string {
  const root = name.replaceAll('-', '_')
  if (IDENTIFIER.test(root) && !REGO_KEYWORDS.has(root)) return root
  const rule = 'start with a letter, hold only letters, digits, `_` and `-`, and not be a word of Rego'
  throw new InvalidParameterError(`${quote(name)} cannot name a document's bundle: it must ${rule}`)
}

/** Compiles a translated document. Errors in its `rego` section are reported at the author's lines. */
export async function compileTranslation(
  { modules, data, metadata, custom, warnings }: TranslatedDocument,
  root: string,
  compiler: Compiler,
): Promise<Bundle> {
  try {
    const wasm = await compiler.compile(modules, listDocumentEntrypoints(root))
    if (custom) await refuseMissingBuiltins(wasm, modules)
    // The manifest has no `wasm` entry. With one, an OPA that was built without a WASM engine would refuse the
    // bundle instead of using its Rego.
    const manifest: Manifest = { roots: [root], rego_version: 1, metadata: { postern: metadata } }
    return { manifest, modules, data: Buffer.from(data), wasm }
  } catch (error) {
    if (!(error instanceof InvalidPolicyError) || !custom) throw error
    const errors = error.diagnostics.map((diagnostic) => relocate(diagnostic, custom, root))
    throw new InvalidPolicyError([...errors, ...warnings])
  }
}

/** Moves a diagnostic from the generated Rego to the `rego` section of the author's document. */
function relocate(diagnostic: Diagnostic, custom: CustomRego, root: string): Diagnostic {
  const lastLine = custom.text.trimEnd().split('\n').length
  const line = Math.min(Math.max(diagnostic.line - CUSTOM_MODULE_OFFSET, 1), lastLine)
  // An error elsewhere comes from how the generated Rego uses one of the section's rules.
  const isInSection = diagnostic.file === `${root}/custom.rego`
  const at = isInSection ? toDocumentPosition(custom, { line, column: diagnostic.column }) : custom.at
  const message = diagnostic.message.replaceAll(`data.${root}.custom.`, '')
  return { ...diagnostic, ...at, message }
}
