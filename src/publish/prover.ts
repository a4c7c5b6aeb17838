import type { ProofRequest, ProofResult, proveGuarantees } from '../analyze/guarantees/prove.js'
import { type Compiled, toSearchLimits } from '../analyze/search/input.js'
import type { BuildTools } from '../compile/build-tools.js'
import type { ActiveBundle, Snapshot } from '../decide/snapshot.js'
import { parseJson } from '../lib/json.js'
import type { Diagnostic } from '../policy/diagnostics.js'

export interface ProverParts {
  jobs: { proveGuarantees: typeof proveGuarantees }
  tools: Pick<BuildTools, 'engine' | 'searchTimeout'>
  /** The guarantees of this bundle bind every other document. */
  baseline?: string
}

/** Some guarantees that one document must be proved to keep, before a bundle is served. */
export interface Obligation {
  /** This tells it from the bundle's other obligations. It changes with the revision of the other bundle. */
  key: string
  document: Compiled
  /** Without this, the guarantees are the document's own. */
  baseline?: { author: Compiled; bound: string }
}

export interface Proof extends ProofResult {
  /** For a guarantee of the baseline, this is the bundle that it was proved of. */
  bound?: string
}

/** Says which proofs a change needs, and has them done. */
export class Prover {
  readonly #parts: ProverParts

  constructor(parts: ProverParts) {
    this.#parts = parts
  }

  /** Lists what must be proved, for `candidate` to be served as `bundle` beside the others. */
  listObligations(bundle: string, candidate: Compiled, { bundles }: Pick<Snapshot, 'bundles'>): Obligation[] {
    if (!isDocument(candidate)) return []
    const own = hasGuarantees(candidate) ? [{ key: 'own', document: candidate }] : []
    const { baseline } = this.#parts
    if (bundle === baseline) return [...own, ...this.#bindOthers(candidate, bundles)]

    const author = baseline === undefined ? undefined : bundles.get(baseline)
    if (!author || !hasGuarantees(author)) return own
    return [...own, { key: author.revision.id, document: candidate, baseline: { author, bound: bundle } }]
  }

  /** Lists what the active baseline asks of the other active documents. */
  listStandingObligations({ bundles }: Snapshot): Obligation[] {
    const author = bundles.get(this.#parts.baseline ?? '')
    return author ? this.#bindOthers(author, bundles) : []
  }

  /** Gives one result for each guarantee of the obligation. */
  async prove({ document, baseline }: Obligation): Promise<ProofResult[]> {
    const { jobs, tools } = this.#parts
    const request: ProofRequest = {
      document: { content: document.content, model: await document.readModel() },
      baseline: baseline && { model: await baseline.author.readModel(), bound: baseline.bound },
    }
    return jobs.proveGuarantees(request, toSearchLimits(tools))
  }

  /** Gives one result for each guarantee of each obligation. */
  async proveAll(obligations: Obligation[]): Promise<Proof[]> {
    const proofs: Proof[] = []
    for (const obligation of obligations) {
      const results = await this.prove(obligation)
      proofs.push(...results.map((result) => ({ ...result, bound: obligation.baseline?.bound })))
    }
    return proofs
  }

  #bindOthers(author: Compiled, bundles: ReadonlyMap<string, ActiveBundle>): Obligation[] {
    if (!hasGuarantees(author)) return []
    const others = [...bundles].filter(([name, active]) => name !== this.#parts.baseline && isDocument(active))
    return others.map(([bound, document]) => ({ key: document.revision.id, document, baseline: { author, bound } }))
  }
}

/** Gives a diagnostic for each guarantee that is not proved. */
export function listProofProblems(proofs: ProofResult[]): Diagnostic[] {
  return proofs.flatMap(toDiagnostic)
}

function toDiagnostic({ problem }: ProofResult): Diagnostic[] {
  if (!problem) return []
  const { exampleJson, ...diagnostic } = problem
  return [exampleJson ? { ...diagnostic, example: parseJson(exampleJson) as Diagnostic['example'] } : diagnostic]
}

function isDocument({ content }: Compiled): boolean {
  return content.manifest.metadata?.postern !== undefined
}

function hasGuarantees({ content }: Compiled): boolean {
  return content.manifest.metadata?.postern?.rules?.hasGuarantees === true
}
