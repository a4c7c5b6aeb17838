import { type Bundle, packBundle } from './compile/bundle/bundle.js'
import { compileTranslation, toDocumentRoot } from './compile/compile-document.js'
import { Compiler } from './compile/opa/compiler.js'
import { type OpaOptions, OpaProcess } from './compile/opa/process.js'
import { translateDocument } from './compile/translate-document.js'
import { toCaller } from './decide/caller.js'
import { check, checkSync } from './decide/check.js'
import { Facts } from './decide/facts/facts.js'
import { loadPolicy } from './decide/load-policy.js'
import { throwIfFailed } from './decide/result.js'
import { parseRequestLine } from './decide/routing/request.js'
import { createDataImage } from './engine/module.js'
import { getOrInsert } from './lib/collections.js'
import { InvalidParameterError } from './lib/errors.js'
import { DEFAULT_EVAL_TIMEOUT, resolveLimits, type UploadLimits } from './lib/limits.js'
import { type Diagnostic, quote } from './policy/diagnostics.js'
import type { Decision, Question, Subject } from './policy/question.js'

export { PosternError } from './lib/errors.js'
export { type Diagnostic, formatDiagnostic, InvalidPolicyError } from './policy/diagnostics.js'
export type { Decision, Membership, Question, QuestionProject, Reason, Resource, Subject } from './policy/question.js'

export interface CompileOptions extends OpaOptions, Partial<UploadLimits> {
  /** The document owns `data.<bundle>`. Default: `authz`. */
  bundle?: string
  /** The file name in diagnostics. Default: `policy.yaml`. */
  file?: string
  /** Headers and parameters that your backend does not read as a second method or path. Default: none. */
  ignoredOverrides?: string[]
}

export interface Policy {
  readonly warnings: Diagnostic[]
  /** Answers a question, in microseconds. Throws only if the document's own Rego fails. */
  decide(question: Question): Decision
  /**
   * Decides a request such as `GET /orders/7` or `GET https://shop.example/orders/7` by the document's routes.
   * `subject` is trusted as it is given; leave it out for a request with no token.
   */
  authorize(request: string, subject?: Subject, headers?: Record<string, string>): Promise<Decision>
  /** Packs the policy as an OPA bundle, in `.tar.gz`. */
  toBundle(): Promise<Uint8Array>
}

const compilers = new Map<string, Compiler>()

/**
 * Compiles a policy document to WASM and loads it into this process.
 *
 * @example
 * const policy = await compile(await readFile('policy.yaml'))
 * policy.decide({ subject: { roles: ['reader'] }, action: 'read', resource: 'reports/2026.csv' }).allow
 *
 * @throws InvalidPolicyError with every problem of the document in `diagnostics`.
 */
export async function compile(document: string | Uint8Array, options: CompileOptions = {}): Promise<Policy> {
  const { bundle: name = 'authz', file = 'policy.yaml' } = options
  const root = toDocumentRoot(name)
  const bytes = typeof document === 'string' ? Buffer.from(document) : document
  const translated = await translateDocument([{ name: file, bytes }], root, resolveLimits(options))
  const bundle: Bundle = await compileTranslation(translated, root, getCompiler(options))
  const policy = await loadPolicy(bundle, { jobs: { createDataImage }, engine: { evalTimeout: DEFAULT_EVAL_TIMEOUT } })
  const context = { facts: new Facts(), ignoredOverrides: options.ignoredOverrides }
  return {
    warnings: translated.warnings,
    decide(question) {
      const result = checkSync({ kind: 'question', policy, question }, context)
      throwIfFailed(result)
      return result.decision
    },
    async authorize(line, subject, headers = {}) {
      const request = parseRequestLine(line, headers)
      if (!request) throw new InvalidParameterError(`${quote(line)} is not a request such as \`GET /orders/7\``)
      const result = await check({ kind: 'request', policy, request, credentials: toCaller(subject) }, context)
      return result.decision
    },
    toBundle: () => packBundle(bundle),
  }
}

/** Calls with the same options share a compiler, and so its cache. */
function getCompiler(options: OpaOptions): Compiler {
  const key = JSON.stringify([options.opa, options.opaDownload, options.compileTimeout, options.compileCache])
  return getOrInsert(compilers, key, () => new Compiler(new OpaProcess(options)))
}
