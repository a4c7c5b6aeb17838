import type { Bundle } from '../../compile/bundle/bundle.js'
import type { BuildTools } from '../../compile/compile-upload.js'
import { probesModule } from '../../compile/translate/probes.js'
import type { CompiledPolicy } from '../../decide/compiled-policy.js'
import { loadEvaluator } from '../../decide/load-policy.js'
import type { Policy } from '../../policy/model.js'
import { listConditions } from '../../policy/parts.js'
import type { SourceFile } from '../../policy/source/parse.js'
import type { Explainer } from './explain.js'

/** Looks into one compiled document. What it needs is made on first use. */
export class Inspector {
  readonly #content: Bundle
  readonly #policy: CompiledPolicy
  readonly #documents: () => Promise<SourceFile[]>
  readonly #tools: BuildTools
  #model?: Policy
  #explainer?: Explainer

  constructor(content: Bundle, policy: CompiledPolicy, documents: () => Promise<SourceFile[]>, tools: BuildTools) {
    this.#content = content
    this.#policy = policy
    this.#documents = documents
    this.#tools = tools
  }

  async model(): Promise<Policy> {
    const { jobs, limits } = this.#tools
    this.#model ??= (await jobs.readPolicy(await this.#documents(), limits)).policy
    return this.#model
  }

  async explainer(): Promise<Explainer> {
    if (this.#explainer) return this.#explainer
    const [model, policy] = [await this.model(), this.#policy]
    const probes = probesModule(
      policy.root,
      listConditions(model).some(({ kind }) => kind === 'custom'),
    )
    const wasm = await this.#tools.compiler.compile({ ...this.#content.modules, probes }, [
      `${policy.root}/probes/report`,
    ])
    this.#explainer = {
      model,
      policy,
      probes: await loadEvaluator(wasm, this.#content.data, this.#tools, { metered: true }),
    }
    return this.#explainer
  }
}
