import { stringifyJson } from '../../lib/json.js'
import type { Policy } from '../../policy/model.js'
import { listCustomRules } from '../../policy/parts.js'
import { customModule } from './custom-module.js'
import { buildMetadata, type PolicyMetadata } from './metadata.js'
import { generateRules } from './rules.js'
import { buildTables } from './tables.js'

/** Rego source by file name. */
export type Modules = Record<string, string>

export interface Translation {
  modules: Modules
  /** The text of `data.json`. */
  data: string
  metadata: PolicyMetadata
}

/** Turns a policy into Rego and tables under `data.<root>`. `library` is the hand-written Rego, in package `postern`. */
export function translate(policy: Policy, root: string, library: Modules): Translation {
  const tables = buildTables(policy)
  const sources = { 'rules.rego': generateRules(tables, listCustomRules(policy)), ...library }
  const modules: Modules = {}
  for (const [name, text] of Object.entries(sources)) {
    modules[`${root}/${name}`] = text.replace(/^(package |import data\.)postern\b/gm, `$1${root}`)
  }
  if (policy.custom) modules[`${root}/custom.rego`] = customModule(policy.custom.text, root)
  return { modules, data: stringifyJson({ [root]: { tables: tables.data } }), metadata: buildMetadata(policy) }
}
