import type { BuildTools } from '../compile/build-tools.js'
import { overlap, parseData, splitPath } from '../compile/bundle/data-tree.js'
import type { Snapshot } from '../decide/snapshot.js'
import { InvalidParameterError, NotFoundError } from '../lib/errors.js'
import { isObject, nestsDeeperThan, stringifyJson } from '../lib/json.js'
import type { ApiWrites } from '../store/api-writes.js'
import type { Activator } from './activator.js'
import { modulesById } from './assemble.js'
import { getAtPath, type Patch, patched } from './data-patch.js'

/** The writes of OPA's Data and Policy APIs. They are durable, and cannot touch what a bundle owns. */
export class DataWriter {
  readonly #activator: Activator
  readonly #tools: BuildTools

  constructor(activator: Activator, tools: BuildTools) {
    this.#activator = activator
    this.#tools = tools
  }

  /** All or nothing. With `onlyIfAbsent`, gives false and changes nothing when the first path exists. */
  patch(patches: Patch[], { onlyIfAbsent = false } = {}): Promise<boolean> {
    return this.#activator.exclusively(async (current) => {
      for (const { path } of patches) refuseOwned(current, path, `path ${path.join('/')}`)
      const data = new Map(current.apiWrites.data)
      const keys = new Set(patches.flatMap(({ path }) => (path.length > 0 ? path.slice(0, 1) : [...data.keys()])))
      let tree: unknown = treeOf(current.apiWrites, keys)
      if (onlyIfAbsent && getAtPath(tree, patches[0]?.path ?? []) !== undefined) return false
      for (const patch of patches) tree = patched(tree, patch)
      if (!isObject(tree)) throw new InvalidParameterError('the root of data must be an object')
      for (const key of keys) data.delete(key)
      for (const [key, value] of Object.entries(tree)) data.set(key, this.#encode({ [key]: value }))
      await this.#activate(current, { ...current.apiWrites, data })
      return true
    })
  }

  /** With no `text`, deletes the policy. */
  setPolicy(id: string, text: string | undefined): Promise<void> {
    return this.#activator.exclusively(async (current) => {
      const owner = [...current.bundles].find(([name, { content }]) => Object.hasOwn(modulesById(name, content), id))
      if (owner) throw new InvalidParameterError(`the policy ${id} is owned by bundle "${owner[0]}"`)
      const policies = new Map(Object.entries(current.apiWrites.policies))
      if (text !== undefined) {
        const [summary] = (await this.#tools.compiler.parser.summarize({ [id]: text })).values()
        refuseOwned(current, summary?.package ?? [], `path ${summary?.package.join('/')}`)
        policies.set(id, text)
      } else if (!policies.delete(id)) throw new NotFoundError(`storage_not_found_error: policy id "${id}"`)
      await this.#activate(current, { ...current.apiWrites, policies: Object.fromEntries(policies) })
    })
  }

  async #activate(current: Snapshot, apiWrites: ApiWrites): Promise<void> {
    const draft = await this.#activator.build({ apiWrites })
    await this.#activator.store(draft)
    this.#activator.swap(draft, current.bundles)
  }

  #encode(value: object): Uint8Array {
    const { maxNesting } = this.#tools.limits
    const json = stringifyJson(value)
    if (nestsDeeperThan(json, maxNesting))
      throw new InvalidParameterError(`the data would nest deeper than max-nesting (${maxNesting})`)
    return Buffer.from(json)
  }
}

function treeOf({ data }: ApiWrites, keys: Iterable<string>): object {
  return Object.fromEntries(
    [...keys].flatMap((key) => (data.has(key) ? Object.entries(parseData(data.get(key) ?? new Uint8Array())) : [])),
  )
}

function refuseOwned({ bundles }: Snapshot, path: string[], what: string): void {
  for (const [name, { content }] of bundles) {
    const root = content.manifest.roots.find((one) => overlap(splitPath(one), path))
    if (root === '') throw new InvalidParameterError(`all paths owned by bundle "${name}"`)
    if (root !== undefined) throw new InvalidParameterError(`${what} is owned by bundle "${name}"`)
  }
}

/** OPA would erase written data that a new bundle comes to own. Here it is durable, so the bundle is refused instead. */
export function refuseOwnedWrites(written: ApiWrites, roots: string[]): void {
  for (const root of roots.map(splitPath)) {
    const isTaken =
      root.length === 0 ? written.data.size > 0 : getAtPath(treeOf(written, root.slice(0, 1)), root) !== undefined
    if (isTaken)
      throw new InvalidParameterError(
        `the bundle would own /${root.join('/')}, where the Data API has written; delete that data first`,
      )
  }
}
