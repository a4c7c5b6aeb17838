import type { BuildTools } from '../compile/build-tools.js'
import type { Bundle } from '../compile/bundle/bundle.js'
import { isOverlapping, NO_DATA, splitPath } from '../compile/bundle/data-tree.js'
import { bindFacts } from '../compile/facts-binding.js'
import { restoreModuleNames } from '../compile/opa/compiler.js'
import { compileProgram, computeProgramKey, type Entry, type Program } from '../compile/program.js'
import type { Modules } from '../compile/translate/translate.js'
import { loadEvaluator } from '../decide/load-policy.js'
import { DataDocument, type LoadedEntry } from '../decide/rego/data-document.js'
import { ENVOY_INPUT_KEYS } from '../decide/rego/envoy-input.js'
import { PlainData } from '../decide/rego/plain-data.js'
import type { LoadedBundle, PlainRego, Snapshot } from '../decide/snapshot.js'
import { toBuffer } from '../lib/bytes.js'
import { InvalidParameterError } from '../lib/errors.js'
import { InvalidPolicyError, quote } from '../policy/diagnostics.js'
import { blankLiterals } from '../policy/rego-text.js'
import type { ApiWrites } from '../store/api-writes.js'
import { foldChanges } from './written-data.js'

type Bundles = ReadonlyMap<string, LoadedBundle>

/** A module that is compiled, and that has yet to be loaded with the data. */
interface WasmModule {
  wasm: Uint8Array
  entries: Entry[]
  /** The ids of its Rego modules, in the order in which they were compiled. */
  moduleIds: string[]
}

/** Builds `data` from the bundles and from what the APIs have written. Of `earlier`, whatever is still right is used again. */
export async function assemble(
  bundles: Bundles,
  apiWrites: ApiWrites,
  earlier: PlainRego,
  tools: BuildTools,
): Promise<Pick<Snapshot, 'plainRego' | 'data'>> {
  refuseOverlappingRoots(bundles)
  const members = selectPlainRegoBundles(bundles, apiWrites)
  const contents = [...members.values()].map(({ content }) => content)
  const isUnchanged = apiWrites === earlier.apiWrites && haveSameItems(contents, earlier.contents)
  const plainRego = isUnchanged ? earlier : await buildPlainRego(members, apiWrites, earlier.program, tools)
  const policies = [...bundles.values()].flatMap(({ policy }) => policy ?? [])
  return { plainRego, data: new DataDocument(plainRego.data, plainRego.entries, policies, tools.engine.httpSender) }
}

/** Gives a bundle's modules under the ids that the Policy API gives them: `<bundle>/<file>`. */
export function indexModulesById(name: string, { modules }: Bundle): Modules {
  return Object.fromEntries(Object.entries(modules).map(([file, text]) => [`${name}/${file}`, text]))
}

/** Modules are compiled as `<bundle>/<file>`. Removes that prefix, so that diagnostics show the author's file names. */
export function stripBundlePrefix(error: unknown, bundle: string): unknown {
  if (!(error instanceof InvalidPolicyError)) return error
  const prefix = `${bundle}/`
  const diagnostics = error.diagnostics.map((diagnostic) => {
    const isOwnModule = diagnostic.file.startsWith(prefix) && diagnostic.file.endsWith('.rego')
    return isOwnModule ? { ...diagnostic, file: diagnostic.file.slice(prefix.length) } : diagnostic
  })
  const isChanged = diagnostics.some((diagnostic, index) => diagnostic !== error.diagnostics[index])
  return isChanged ? new InvalidPolicyError(diagnostics) : error
}

function refuseOverlappingRoots(bundles: Bundles): void {
  const owned: { name: string; root: string }[] = []
  for (const [name, { content }] of bundles) {
    for (const root of content.manifest.roots) {
      const other = owned.find((taken) => isOverlapping(splitPath(taken.root), splitPath(root)))
      if (!other) continue
      const hint = root === '' || other.root === '' ? '; a bundle with no `roots` in its manifest owns everything' : ''
      throw new InvalidParameterError(
        `the root /${root} of the bundle ${quote(name)} overlaps with /${other.root} of ${quote(other.name)}${hint}`,
      )
    }
    owned.push(...content.manifest.roots.map((root) => ({ name, root })))
  }
}

/** Selects the bundles that are not documents, and the documents that their Rego refers to. They are sorted by name. */
function selectPlainRegoBundles(bundles: Bundles, apiWrites: ApiWrites): Bundles {
  const regoBundles = [...bundles.values()].filter(({ policy, content }) => !policy && !isPrecompiled(content))
  const texts = [apiWrites.policies, ...regoBundles.map(({ content }) => content.modules)].flatMap(Object.values)
  const references = texts.flatMap(listDataReferences)
  const isReferenced = (path: string): boolean =>
    references.some((reference) => isOverlapping(reference, splitPath(path)))

  for (const [name, { content }] of bundles) {
    const needed = content.manifest.wasm?.find(({ entrypoint }) => isReferenced(entrypoint))
    if (!needed) continue
    throw new InvalidParameterError(
      `Rego refers to ${needed.entrypoint}, which the bundle ${quote(name)} has only as WASM`,
    )
  }
  const members = [...bundles].filter(([, { policy }]) => !policy || isReferenced(policy.root))
  return new Map(members.sort(compareKeys))
}

/** Lists the paths under `data` that some Rego spells out. */
function listDataReferences(rego: string): string[][] {
  const references = blankLiterals(rego).match(/\bdata(?:\.\w+)+/g) ?? []
  return references.map((reference) => reference.split('.').slice(1))
}

async function buildPlainRego(
  members: Bundles,
  apiWrites: ApiWrites,
  earlierProgram: Program | undefined,
  tools: BuildTools,
): Promise<PlainRego> {
  const contents = [...members.values()].map(({ content }) => content)
  const modules = collectModules(members, apiWrites)
  const program = await buildProgram(modules, earlierProgram, tools)
  const data = await mergeData(contents, apiWrites, program, tools)

  const wasmModules = contents.flatMap(findPrecompiledModule)
  if (program) wasmModules.unshift({ ...program, moduleIds: Object.keys(modules) })
  const entries: LoadedEntry[] = []
  for (const wasmModule of wasmModules) entries.push(...(await loadEntries(wasmModule, data, tools)))
  const mayReadEnvoyInput = wasmModules.some(({ wasm }) => ENVOY_INPUT_KEYS.some((key) => toBuffer(wasm).includes(key)))
  return { apiWrites, contents, program, data: new PlainData(data), entries, mayReadEnvoyInput }
}

/** Gives all the Rego that is compiled as one program, sorted by id. */
function collectModules(members: Bundles, apiWrites: ApiWrites): Modules {
  const entries = Object.entries(apiWrites.policies)
  for (const [name, { content, policy }] of members) {
    if (isPrecompiled(content)) continue
    const modules = indexModulesById(name, content)
    entries.push(...Object.entries(policy ? bindFacts(modules, policy.root) : modules))
  }
  const modules = Object.fromEntries(entries.sort(compareKeys))
  if (Object.keys(modules).length < entries.length) {
    throw new InvalidParameterError("a policy's id is also that of a bundle's module")
  }
  return modules
}

async function buildProgram(
  modules: Modules,
  earlier: Program | undefined,
  { compiler }: BuildTools,
): Promise<Program | undefined> {
  if (Object.keys(modules).length === 0) return undefined
  if (earlier?.key === computeProgramKey(modules)) return earlier
  return compileProgram(modules, compiler)
}

async function mergeData(
  contents: Bundle[],
  apiWrites: ApiWrites,
  program: Program | undefined,
  { jobs }: BuildTools,
): Promise<Uint8Array> {
  const written = await foldChanges(apiWrites)
  const allParts = [...written.values(), ...contents.map(({ data }) => data)]
  const parts = allParts.filter((json) => json.length > NO_DATA.length)
  if (parts.length === 0) return NO_DATA
  const rulePaths = (program?.entries ?? []).filter(({ isRule }) => isRule).map(({ path }) => path)
  return jobs.mergeData(parts, rulePaths)
}

/** Tells whether a bundle is served from the WASM that it came with, and not from its Rego. */
function isPrecompiled({ manifest }: Bundle): boolean {
  return (manifest.wasm?.length ?? 0) > 0
}

function findPrecompiledModule({ manifest, wasm }: Bundle): WasmModule[] {
  if (!wasm || !manifest.wasm?.length) return []
  const entries = manifest.wasm.map(({ entrypoint }) => ({ path: splitPath(entrypoint), entrypoint, isRule: true }))
  return [{ wasm, entries, moduleIds: [] }]
}

async function loadEntries(
  { wasm, entries, moduleIds }: WasmModule,
  data: Uint8Array,
  tools: BuildTools,
): Promise<LoadedEntry[]> {
  const rename = (message: string): string => restoreModuleNames(message, moduleIds)
  const evaluator = await loadEvaluator(wasm, data, tools, { metered: true, hasUserRego: true, rename })
  const absent = entries.find(({ entrypoint }) => !evaluator.entrypoints.has(entrypoint))
  if (absent) throw new InvalidParameterError(`policy.wasm has no entrypoint ${quote(absent.entrypoint)}`)
  return entries.map((entry) => ({ ...entry, evaluator }))
}

function haveSameItems(a: unknown[], b: unknown[]): boolean {
  return a.length === b.length && a.every((item, index) => item === b[index])
}

function compareKeys([a]: [string, unknown], [b]: [string, unknown]): number {
  return a < b ? -1 : 1
}
