import { sha256 } from '../lib/digest.js'
import { InvalidPolicyError } from '../policy/diagnostics.js'
import { ADD_FACTS, generateFactsModule } from './facts-binding.js'
import { refuseMissingBuiltins } from './missing-builtins.js'
import type { Compiler } from './opa/compiler.js'
import type { Modules } from './translate/translate.js'

/** A path under `data` that a module can evaluate. */
export interface Entry {
  path: string[]
  entrypoint: string
  /** Whether everything below the path is part of its value. Below a package there may also be plain data. */
  isRule: boolean
}

/** Plain Rego, compiled as one so that its modules can import each other. */
export interface Program {
  /** Of the modules. */
  key: string
  entries: Entry[]
  wasm: Uint8Array
}

const ENTRIES = '__postern__'

export function programKey(modules: Modules): string {
  return sha256(JSON.stringify(modules))
}

/**
 * Compiles modules with an entrypoint for every rule and every package, so that none has to be declared.
 * `documentRoots` are those of the documents among the modules, which `bindFacts` has rewritten.
 */
export async function compileProgram(modules: Modules, documentRoots: string[], compiler: Compiler): Promise<Program> {
  const summaries = await compiler.parser.summarize(modules)
  const paths = new Map<string, Omit<Entry, 'entrypoint'>>()
  for (const summary of summaries.values()) {
    for (const path of [summary.package, ...summary.rules]) {
      for (let length = 1; length <= path.length; length++) {
        const key = JSON.stringify(path.slice(0, length))
        const isRule = path !== summary.package && length === path.length
        paths.set(key, { path: path.slice(0, length), isRule: isRule || (paths.get(key)?.isRule ?? false) })
      }
    }
  }
  const entries = [...paths.values()].map((entry, index) => ({ ...entry, entrypoint: `${ENTRIES}/e${index}` }))
  const rules = entries.map(
    ({ path }, index) => `e${index} := data${path.map((key) => `[${JSON.stringify(key)}]`).join('')}`,
  )
  const all = {
    ...modules,
    ...generateFactsModule(documentRoots),
    [ENTRIES]: `package ${ENTRIES}\n\n${rules.join('\n')}\n`,
  }
  const v0 = [...summaries].flatMap(([name, { isV0 }]) => (isV0 ? [name] : []))
  const entrypoints = entries.map(({ entrypoint }) => entrypoint)
  const builtins = documentRoots.length > 0 ? [ADD_FACTS] : []
  const wasm = await compiler.compile(all, entrypoints, { v0, builtins }).catch(withoutEchoes)
  await refuseMissingBuiltins(wasm, modules, builtins)
  return { key: programKey(modules), entries, wasm }
}

/** An error in a rule comes up again in the entrypoint that names it. */
function withoutEchoes(error: unknown): never {
  const own = error instanceof InvalidPolicyError ? error.diagnostics.filter(({ file }) => file !== ENTRIES) : []
  throw own.length > 0 ? new InvalidPolicyError(own) : error
}
