import { compileModule, missingBuiltins } from '../engine/module.js'
import { type Diagnostic, InvalidPolicyError, type Position, quote } from '../policy/diagnostics.js'
import { blankLiterals } from '../policy/rego-text.js'
import type { CustomBuiltin } from './opa/compiler.js'
import type { Modules } from './translate/translate.js'

/** A builtin that the host lacks would fail only when a request reaches it. This refuses it beforehand, by name. */
export async function refuseMissingBuiltins(
  wasm: Uint8Array,
  modules: Modules,
  supplied: CustomBuiltin[] = [],
): Promise<void> {
  const missing = await missingBuiltins(await compileModule(wasm, { metered: false }))
  const names = missing.filter((name) => !supplied.some((builtin) => builtin.name === name))
  const diagnostics = names.map((name): Diagnostic => {
    const message = `the builtin ${quote(name)} is not available in Postern`
    const help = 'wasm/capabilities.json in the package lists the ones that are'
    return { severity: 'error', code: 'unsupported_builtin', message, help, ...firstCall(name, modules) }
  })
  if (diagnostics.length > 0) throw new InvalidPolicyError(diagnostics)
}

function firstCall(name: string, modules: Modules): Position {
  for (const [file, text] of Object.entries(modules)) {
    const lines = blankLiterals(text).split('\n')
    const line = lines.findIndex((code) => code.includes(`${name}(`))
    if (line !== -1) return { file, line: line + 1, column: (lines[line]?.indexOf(`${name}(`) ?? 0) + 1 }
  }
  return { file: 'policy.wasm', line: 1, column: 1 }
}
