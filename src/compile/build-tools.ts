import type { EvaluatorOptions } from '../engine/evaluator.js'
import type { UploadLimits } from '../lib/limits.js'
import type { Verification } from './bundle/signatures.js'
import type { CompileJobs } from './jobs.js'
import type { Compiler } from './opa/compiler.js'

/** What it takes to turn an upload into something that decides. */
export interface BuildTools {
  compiler: Compiler
  jobs: CompileJobs
  limits: UploadLimits
  engine: EvaluatorOptions
  /** Tells whose signature a bundle may have, or must have. */
  verification(bundle: string): Verification
}
