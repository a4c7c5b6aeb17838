import { compareDocuments } from '#dist/analyze/diff/compare'
import { compileDocuments } from '#dist/compile/compile-upload'
import { Compiler } from '#dist/compile/opa/compiler'
import { OpaProcess } from '#dist/compile/opa/process'
import { deferModel } from '#dist/compile/read-model'
import { loadPolicy } from '#dist/decide/load-policy'
import { runTests } from '#dist/decide/run-tests'
import { DEFAULT_LIMITS } from '#dist/lib/limits'
import { listProofProblems, Prover } from '#dist/publish/prover'
import { JOBS } from '#dist/sidecar/worker/jobs'

/** These build on the calling thread. */
export const TOOLS = {
  compiler: new Compiler(new OpaProcess({})),
  jobs: JOBS,
  limits: DEFAULT_LIMITS,
  engine: { evalTimeout: 10 },
  searchTimeout: 60,
}

/** Compiles a document, which is given as text or as an object. */
export async function compileDocument(document) {
  const source = {
    name: 'policy',
    bytes: Buffer.from(typeof document === 'string' ? document : JSON.stringify(document)),
  }
  const compiled = await compileDocuments('authz', [source], TOOLS)
  const { content } = compiled
  const policy = await loadPolicy(content, TOOLS)
  return {
    content,
    policy,
    readModel: deferModel(source, compiled, TOOLS),
    runOwnTests: () => runTests(policy, compiled.tests),
  }
}

export async function diff(before, after, tools = {}) {
  return compareDocuments(await compileDocument(before), await compileDocument(after), { ...TOOLS, ...tools }, JOBS)
}

/** Gives the diagnostics of a document's guarantees. */
export async function prove(document, tools = {}) {
  const prover = new Prover({ jobs: JOBS, tools: { ...TOOLS, ...tools } })
  return listProofProblems(await prover.prove({ key: 'own', document: await compileDocument(document) }))
}
