import { LRUCache } from 'lru-cache'
import { sha256 } from '../../lib/digest.js'
import { type Diagnostic, InvalidPolicyError } from '../../policy/diagnostics.js'
import type { Modules } from '../translate/translate.js'
import { compilerFailure, readDiagnostics } from './errors.js'
import type { OpaProcess } from './process.js'

interface Term {
  type: string
  value: unknown
}

/** The part of `opa parse --format=json` that Postern reads. */
export interface Ast {
  package: { path: Term[] }
  rules?: { head: { ref: Term[]; args?: Term[] } }[]
}

/** What a module declares. */
export interface ModuleSummary {
  isV0: boolean
  package: string[]
  /** The path of each rule that is not a function, as far as it is fixed text. */
  rules: string[][]
}

const AT_ONCE = 4

/** Reads Rego with `opa parse`, as v1 if it is that and else as v0. */
export class RegoParser {
  readonly #opa: OpaProcess
  readonly #summaries = new LRUCache<string, ModuleSummary>({ max: 5000 })
  #defaultsToV0?: boolean

  constructor(opa: OpaProcess) {
    this.#opa = opa
  }

  /** Throws `InvalidPolicyError` with the syntax errors of every module. */
  async summarize(modules: Modules): Promise<Map<string, ModuleSummary>> {
    const summaries = new Map<string, ModuleSummary>()
    const problems: Diagnostic[] = []
    const entries = Object.entries(modules)
    for (let start = 0; start < entries.length; start += AT_ONCE) {
      const batch = entries.slice(start, start + AT_ONCE)
      const results = await Promise.allSettled(batch.map(([name, text]) => this.#summary(name, text)))
      results.forEach((result, index) => {
        if (result.status === 'fulfilled') summaries.set(batch[index]?.[0] ?? '', result.value)
        else if (result.reason instanceof InvalidPolicyError) problems.push(...result.reason.diagnostics)
        else throw result.reason
      })
    }
    if (problems.length > 0) throw new InvalidPolicyError(problems)
    return summaries
  }

  parse(name: string, text: string): Promise<{ ast: Ast; isV0: boolean }> {
    const rename = (message: string): string => message.replaceAll('module.rego', () => name)
    return this.#opa.inFolder({ 'module.rego': text }, async (folder) => {
      this.#defaultsToV0 ??= /^Version: 0/m.test((await this.#opa.run(['version'], folder)).stdout)
      const failures: Diagnostic[][] = []
      for (const isV0 of [false, true]) {
        const flags = isV0 === this.#defaultsToV0 ? [] : [isV0 ? '--v0-compatible' : '--v1-compatible']
        const outcome = await this.#opa.run(['parse', '--format=json', ...flags, 'module.rego'], folder)
        if (outcome.ok) return { ast: JSON.parse(outcome.stdout), isV0 }
        const diagnostics = readDiagnostics(outcome, rename)
        if (diagnostics.length === 0) throw compilerFailure(outcome, rename)
        failures.push(diagnostics.map((diagnostic) => ({ ...diagnostic, file: name })))
      }
      // The version that read further is the one that the author meant.
      const [v1 = [], v0 = []] = failures
      throw new InvalidPolicyError((v0[0]?.line ?? 0) > (v1[0]?.line ?? 0) ? v0 : v1)
    })
  }

  async #summary(name: string, text: string): Promise<ModuleSummary> {
    const key = sha256(text)
    const summary = this.#summaries.get(key) ?? summarizeChanges(await this.parse(name, text))
    this.#summaries.set(key, summary)
    return summary
  }
}

function summarizeChanges({ ast, isV0 }: { ast: Ast; isV0: boolean }): ModuleSummary {
  const fixed = (terms: Term[]): string[] => {
    const end = terms.findIndex(({ type }, index) => index > 0 && type !== 'string')
    return terms.slice(0, end === -1 ? undefined : end).map(({ value }) => String(value))
  }
  const path = fixed(ast.package.path).slice(1)
  const heads = (ast.rules ?? []).filter(({ head }) => !head.args?.length)
  return { isV0, package: path, rules: heads.map(({ head }) => [...path, ...fixed(head.ref)]) }
}
