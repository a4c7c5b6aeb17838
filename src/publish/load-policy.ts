import type { Bundle } from '../bundle/bundle.js'
import { CompiledPolicy } from '../decide/compiled-policy.js'
import { Evaluator, type EvaluatorOptions } from '../engine/evaluator.js'
import type { CompiledModule, DataImage } from '../engine/instance.js'
import { compileModule, makeImage } from '../engine/module.js'
import { InvalidParameterError } from '../errors.js'
import { DEFAULT_EVAL_TIMEOUT } from '../limits.js'

export interface LoadOptions extends EvaluatorOptions {
  /** Where data is parsed. Default: on this thread. */
  makeImage?: (compiled: CompiledModule, json: Uint8Array) => DataImage | Promise<DataImage>
}

/** Makes the bundle of a document ready to decide. */
export async function loadPolicy(
  { manifest, data, wasm }: Bundle,
  options: LoadOptions = { evalTimeout: DEFAULT_EVAL_TIMEOUT },
): Promise<CompiledPolicy> {
  const outline = manifest.metadata?.postern
  const [root] = manifest.roots
  if (!outline || !wasm || !root) throw new InvalidParameterError('the bundle was not made from a policy document')
  const compiled = await compileModule(wasm, { metered: outline.reads === undefined })
  const image = await (options.makeImage ?? makeImage)(compiled, data)
  return new CompiledPolicy(root, outline, await Evaluator.create(compiled, image, options))
}
