import type { Bundle } from '../compile/bundle/bundle.js'
import { NO_DATA, overlap, splitPath } from '../compile/bundle/data-tree.js'
import type { BuildTools } from '../compile/compile-upload.js'
import { withModuleNames } from '../compile/opa/compiler.js'
import { compileProgram, type Entry, type Program, programKey } from '../compile/program.js'
import type { Modules } from '../compile/translate/translate.js'
import { loadEvaluator } from '../decide/load-policy.js'
import { DataDocument, type LoadedEntry } from '../decide/rego/data-document.js'
import type { LoadedBundle, PlainRego } from '../decide/snapshot.js'
import { InvalidParameterError } from '../lib/errors.js'
import { quote } from '../policy/diagnostics.js'
import { blankLiterals } from '../policy/rego-text.js'
import type { ApiWrites } from '../store/api-writes.js'

type Bundles = ReadonlyMap<string, LoadedBundle>

/** Whether a bundle is served from the WASM that it came with, and not from its Rego. */
function isPrecompiled({ manifest }: Bundle): boolean {
  return (manifest.wasm?.length ?? 0) > 0
}

/** A bundle's modules under the ids that the Policy API gives them. */
export function modulesById(name: string, { modules }: Bundle): Modules {
  return Object.fromEntries(Object.entries(modules).map(([file, text]) => [`${name}/${file}`, text]))
}

/** Builds `data` from the bundles and what was written. Of `earlier`, whatever is still right is used again. */
export async function assemble(
  bundles: Bundles,
  written: ApiWrites,
  earlier: PlainRego,
  tools: BuildTools,
): Promise<{ shared: PlainRego; space: DataDocument }> {
  checkRoots(bundles)
  const members = sharedBundles(bundles, written)
  const sources = [written, ...members.values()]
  const isUnchanged =
    sources.length === earlier.sources.length && sources.every((one, index) => one === earlier.sources[index])
  const shared = isUnchanged ? earlier : { sources, ...(await buildShared(members, written, earlier.program, tools)) }
  const ofDocuments = [...bundles.values()].flatMap(({ policy }) =>
    policy
      ? ['allow', 'decision'].map((rule) => ({ ...ruleEntry(`${policy.root}/${rule}`), evaluator: policy.evaluator }))
      : [],
  )
  return { shared, space: new DataDocument(shared.data, [...shared.entries, ...ofDocuments]) }
}

function ruleEntry(entrypoint: string): Entry {
  return { path: splitPath(entrypoint), entrypoint, isRule: true }
}

function checkRoots(bundles: Bundles): void {
  const owned: { name: string; root: string }[] = []
  for (const [name, { content }] of bundles) {
    for (const root of content.manifest.roots) {
      const other = owned.find((one) => overlap(splitPath(one.root), splitPath(root)))
      if (!other) continue
      const hint = root === '' || other.root === '' ? '; a bundle with no `roots` in its manifest owns everything' : ''
      throw new InvalidParameterError(
        `the root /${root} of the bundle ${quote(name)} overlaps with /${other.root} of ${quote(other.name)}${hint}`,
      )
    }
    owned.push(...content.manifest.roots.map((root) => ({ name, root })))
  }
}

/** The bundles that are not documents, and the documents that their Rego refers to. In a fixed order. */
function sharedBundles(bundles: Bundles, { policies }: ApiWrites): Map<string, Bundle> {
  const plain = [...bundles.values()].filter(({ policy, content }) => !policy && !isPrecompiled(content))
  const texts = [...Object.values(policies), ...plain.flatMap(({ content }) => Object.values(content.modules))]
  const isMentioned = (path: string): boolean =>
    texts.some((text) =>
      blankLiterals(text)
        .match(/\bdata(?:\.\w+)+/g)
        ?.some((ref) => overlap(ref.split('.').slice(1), splitPath(path))),
    )
  for (const [name, { content }] of bundles) {
    const needed = content.manifest.wasm?.find(({ entrypoint }) => isMentioned(entrypoint))
    if (needed)
      throw new InvalidParameterError(
        `Rego refers to ${needed.entrypoint}, which the bundle ${quote(name)} has only as WASM`,
      )
  }
  const members = [...bundles].filter(([, { policy }]) => !policy || isMentioned(policy.root))
  return new Map(members.sort(([a], [b]) => (a < b ? -1 : 1)).map(([name, { content }]) => [name, content]))
}

async function buildShared(
  members: Map<string, Bundle>,
  written: ApiWrites,
  earlier: Program | undefined,
  tools: BuildTools,
): Promise<Omit<PlainRego, 'sources'>> {
  const ofBundles = [...members].flatMap(([name, content]) =>
    isPrecompiled(content) ? [] : Object.entries(modulesById(name, content)),
  )
  const modules = Object.fromEntries(
    [...Object.entries(written.policies), ...ofBundles].sort(([a], [b]) => (a < b ? -1 : 1)),
  )
  const names = Object.keys(modules)
  if (names.length < ofBundles.length + Object.keys(written.policies).length) {
    throw new InvalidParameterError("a policy's id is also that of a bundle's module")
  }
  let program: Program | undefined
  if (names.length > 0)
    program = earlier?.key === programKey(modules) ? earlier : await compileProgram(modules, tools.compiler)

  const compiled = [...members.values()].flatMap(({ manifest, wasm }) =>
    wasm && manifest.wasm?.length
      ? [{ wasm, entries: manifest.wasm.map(({ entrypoint }) => ruleEntry(entrypoint)), names: [] }]
      : [],
  )
  const rules = program?.entries.flatMap(({ path, isRule }) => (isRule ? [path] : [])) ?? []
  const parts = [...written.data.values(), ...[...members.values()].map(({ data }) => data)].filter(
    ({ length }) => length > 2,
  )
  const data = parts.length > 0 ? await tools.jobs.mergeData(parts, rules) : NO_DATA
  const entries: LoadedEntry[] = []
  for (const module of [...(program ? [{ ...program, names }] : []), ...compiled]) {
    const rename = (message: string): string => withModuleNames(message, module.names)
    const evaluator = await loadEvaluator(module.wasm, data, tools, { metered: true, rename })
    const absent = module.entries.find(({ entrypoint }) => !evaluator.entrypoints.has(entrypoint))
    if (absent) throw new InvalidParameterError(`policy.wasm has no entrypoint ${quote(absent.entrypoint)}`)
    entries.push(...module.entries.map((entry) => ({ ...entry, evaluator })))
  }
  return { program, data, entries }
}
