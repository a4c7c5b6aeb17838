import type { BuildTools } from '../compile/build-tools.js'
import { isOverlapping, splitPath } from '../compile/bundle/data-tree.js'
import type { Snapshot } from '../decide/snapshot.js'
import { toBuffer } from '../lib/bytes.js'
import { unique } from '../lib/collections.js'
import { InvalidParameterError, NotFoundError } from '../lib/errors.js'
import { isObject, nestsDeeperThan } from '../lib/json.js'
import { parseJsonInTurns, stringifyJsonInTurns } from '../lib/large-json.js'
import { forEachInTurns, giveWayIfLarge } from '../lib/turns.js'
import type { ApiWrites } from '../store/api-writes.js'
import type { Activator } from './activator.js'
import { indexModulesById } from './assemble.js'
import { applyPatches, getAtPath, type Patch } from './data-patch.js'

/** Makes the writes of OPA's Data and Policy APIs. They are durable, and cannot touch what a bundle owns. */
export class DataWriter {
  readonly #activator: Activator
  readonly #tools: BuildTools

  constructor(activator: Activator, tools: BuildTools) {
    this.#activator = activator
    this.#tools = tools
  }

  /** Applies all the patches or none. With `onlyIfAbsent`, it applies none and gives false if the first path exists. */
  patch(patches: Patch[], { onlyIfAbsent = false } = {}): Promise<boolean> {
    return this.#activator.exclusively(async (current) => {
      const { apiWrites } = current
      await forEachInTurns(patches, ({ path }) => refuseOwnedPath(current, path))

      const touchedKeys = listTouchedKeys(patches, apiWrites)
      const written = await parseWrittenData(apiWrites, touchedKeys)
      const firstPath = patches[0]?.path ?? []
      if (onlyIfAbsent && getAtPath(written, firstPath) !== undefined) return false
      const tree = await applyPatches(written, patches)
      if (!isObject(tree)) throw new InvalidParameterError('the root of data must be an object')

      const data = new Map(apiWrites.data)
      for (const key of touchedKeys) data.delete(key)
      for (const [key, value] of Object.entries(tree)) data.set(key, await this.#encode({ [key]: value }))
      await this.#activate(current, { ...apiWrites, data })
      return true
    })
  }

  /** Adds or replaces a policy. With no `text`, it deletes the policy. */
  setPolicy(id: string, text: string | undefined): Promise<void> {
    return this.#activator.exclusively(async (current) => {
      refuseOwnedPolicy(current, id)
      const policies = new Map(Object.entries(current.apiWrites.policies))
      if (text === undefined) {
        if (!policies.has(id)) throw new NotFoundError(`storage_not_found_error: policy id "${id}"`)
        policies.delete(id)
      } else {
        const summaries = await this.#tools.compiler.parser.summarize({ [id]: text })
        refuseOwnedPath(current, summaries.get(id)?.package ?? [])
        policies.set(id, text)
      }
      await this.#activate(current, { ...current.apiWrites, policies: Object.fromEntries(policies) })
    })
  }

  async #activate(current: Snapshot, apiWrites: ApiWrites): Promise<void> {
    const draft = await this.#activator.build({ apiWrites })
    await this.#activator.store(draft)
    this.#activator.swap(draft, current.bundles)
  }

  async #encode(value: object): Promise<Uint8Array> {
    const { maxNesting } = this.#tools.limits
    const json = await stringifyJsonInTurns(value)
    await giveWayIfLarge(json.length)
    if (nestsDeeperThan(json.toString(), maxNesting)) {
      throw new InvalidParameterError(`the data would nest deeper than max-nesting (${maxNesting})`)
    }
    return json
  }
}

/** Lists the top-level keys of `data` that the patches can change. A patch of the root can change them all. */
function listTouchedKeys(patches: Patch[], { data }: ApiWrites): string[] {
  const keys = patches.flatMap(({ path }) => (path.length > 0 ? path.slice(0, 1) : [...data.keys()]))
  return unique(keys)
}

/** Parses only the data under some top-level keys, since the rest may be large. */
async function parseWrittenData({ data }: ApiWrites, keys: string[]): Promise<object> {
  const entries: [string, unknown][] = []
  for (const json of keys.flatMap((key) => data.get(key) ?? [])) {
    const parsed = await parseJsonInTurns(toBuffer(json).toString())
    entries.push(...Object.entries(parsed as object))
  }
  return Object.fromEntries(entries)
}

function refuseOwnedPath({ bundles }: Snapshot, path: string[]): void {
  for (const [name, { content }] of bundles) {
    const owningRoot = content.manifest.roots.find((root) => isOverlapping(splitPath(root), path))
    if (owningRoot === undefined) continue
    if (owningRoot === '') throw new InvalidParameterError(`all paths owned by bundle "${name}"`)
    throw new InvalidParameterError(`path ${path.join('/')} is owned by bundle "${name}"`)
  }
}

function refuseOwnedPolicy({ bundles }: Snapshot, id: string): void {
  for (const [name, { content }] of bundles) {
    const modules = indexModulesById(name, content)
    if (Object.hasOwn(modules, id)) throw new InvalidParameterError(`the policy ${id} is owned by bundle "${name}"`)
  }
}

/**
 * Refuses a bundle whose roots cover data that the Data API has written. OPA would erase that data, but here it is
 * durable.
 */
export async function refuseOwnedWrites(apiWrites: ApiWrites, roots: string[]): Promise<void> {
  for (const root of roots.map(splitPath)) {
    if (!(await hasWrittenData(apiWrites, root))) continue
    throw new InvalidParameterError(
      `the bundle would own /${root.join('/')}, where the Data API has written; delete that data first`,
    )
  }
}

async function hasWrittenData(apiWrites: ApiWrites, path: string[]): Promise<boolean> {
  const [topLevelKey] = path
  if (topLevelKey === undefined) return apiWrites.data.size > 0
  const tree = await parseWrittenData(apiWrites, [topLevelKey])
  return getAtPath(tree, path) !== undefined
}
