import type { Compiled } from '../analyze/search/input.js'
import type { BuildTools } from '../compile/build-tools.js'
import { type CompiledUpload, compileUpload } from '../compile/compile-upload.js'
import { deferModel } from '../compile/read-model.js'
import { loadBundle } from '../decide/load-policy.js'
import { EMPTY_SNAPSHOT, type LoadedBundle } from '../decide/snapshot.js'
import type { SourceFile } from '../policy/source/parse.js'
import { assemble } from '../publish/assemble.js'
import { refuseErrors, testUpload } from '../publish/gates.js'
import { listProofProblems, Prover } from '../publish/prover.js'
import { SEARCH_JOBS } from '../sidecar/worker/jobs.js'

export type VerifiedBundle = LoadedBundle & Compiled & Pick<CompiledUpload, 'warnings'>

/** Without a sidecar, a proof runs on the caller's own thread, and knows no baseline. */
export function createProver(tools: BuildTools): Prover {
  return new Prover({ jobs: SEARCH_JOBS, tools })
}

/** Compiles a bundle, and throws the error with which a sidecar would refuse it, if it served no other. */
export async function compileAndCheck(bundle: string, source: SourceFile, tools: BuildTools): Promise<VerifiedBundle> {
  const compiled = await compileUpload(bundle, source, tools)
  const loaded = await loadBundle(compiled.content, tools)
  const { content } = compiled
  const prover = createProver(tools)
  const candidate = { content, readModel: deferModel(source, compiled, tools) }
  const { testResults, warnings: ofTests } = await testUpload(loaded, compiled)
  const proofs = await prover.proveAll(prover.listObligations(bundle, candidate, EMPTY_SNAPSHOT))
  const warnings = [...ofTests, ...listProofProblems(proofs)]
  refuseErrors({ warnings, testResults, proofs })
  await assemble(new Map([[bundle, loaded]]), EMPTY_SNAPSHOT.apiWrites, EMPTY_SNAPSHOT.plainRego, tools)
  return { ...loaded, ...candidate, warnings }
}
