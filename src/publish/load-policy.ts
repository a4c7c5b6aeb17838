import type { Bundle } from '../bundle/bundle.js'
import { CompiledPolicy } from '../decide/compiled-policy.js'
import { Evaluator } from '../engine/evaluator.js'
import { compileModule, makeImage } from '../engine/module.js'
import { InvalidParameterError } from '../errors.js'
import { KIB } from '../limits.js'
import type { Workshop } from './prepare.js'

type Loader = Pick<Workshop, 'jobs' | 'engine'>

/** Data up to this size is parsed in a few milliseconds, which is less than another thread would take to start. */
const SMALL_DATA = 32 * KIB

export async function loadEvaluator(
  wasm: Uint8Array,
  data: Uint8Array,
  { jobs, engine }: Loader,
  { metered, rename }: { metered: boolean; rename?: (message: string) => string },
): Promise<Evaluator> {
  const compiled = await compileModule(wasm, { metered })
  const image = data.length > SMALL_DATA ? await jobs.makeImage(compiled, data) : makeImage(compiled, data)
  return Evaluator.create(compiled, image, { ...engine, rename })
}

/** Makes the bundle of a document ready to decide. */
export async function loadPolicy({ manifest, data, wasm }: Bundle, loader: Loader): Promise<CompiledPolicy> {
  const outline = manifest.metadata?.postern
  const [root] = manifest.roots
  if (!outline || !wasm || !root) throw new InvalidParameterError('the bundle was not made from a policy document')
  return new CompiledPolicy(
    root,
    outline,
    await loadEvaluator(wasm, data, loader, { metered: outline.reads === undefined }),
  )
}

export async function loadBundle(
  content: Bundle,
  loader: Loader,
): Promise<{ content: Bundle; policy?: CompiledPolicy }> {
  return { content, policy: content.manifest.metadata?.postern && (await loadPolicy(content, loader)) }
}
