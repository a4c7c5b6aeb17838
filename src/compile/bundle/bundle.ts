import { basename } from 'node:path'
import type { SourceFile } from '../../policy/source/parse.js'
import type { PolicyMetadata } from '../translate/metadata.js'
import type { Modules } from '../translate/translate.js'
import { type Files, writeTarGz } from './archive.js'

export const DOCUMENT_FILE = /\.(?:ya?ml|json|toml)$/i

/** Marks an archive of loose files, as `opa run DIR` reads them: every JSON and YAML file is data. */
export const LOOSE_FILES = '.loose-files'

/** Whether a file makes an archive an OPA bundle, and not a folder of documents. */
export function isBundleFile(path: string): boolean {
  return path === LOOSE_FILES || /(?:^|\/)(?:\.manifest|policy\.wasm|data\.(?:json|ya?ml))$|\.rego$/.test(path)
}

/** OPA's `.manifest`. */
export interface Manifest {
  /** Absent only when Postern has made the bundle from a document. */
  revision?: string
  /** The paths under `data` that the bundle owns. */
  roots: string[]
  rego_version?: 0 | 1
  file_rego_versions?: Record<string, number>
  wasm?: { entrypoint: string; module: string }[]
  /** `postern` is there when the bundle was made from a document. */
  metadata?: { postern?: PolicyMetadata }
}

/** An OPA bundle, unpacked. */
export interface Bundle {
  manifest: Manifest
  modules: Modules
  /** All of its data, as one JSON text in UTF-8. */
  data: Uint8Array
  wasm?: Uint8Array
}

/** The rules of `rego/decision.rego` that the host asks for. */
export const DOCUMENT_RULES = ['allow', 'decision', 'route_decision', 'held_policies', 'needs'] as const

export type DocumentRule = (typeof DOCUMENT_RULES)[number]

/** The entrypoints of a document's module. */
export function documentEntrypoints(root: string): string[] {
  return DOCUMENT_RULES.map((rule) => `${root}/${rule}`)
}

function filesOf({ manifest, modules, data, wasm }: Bundle): Files {
  const files: Files = new Map(Object.entries(modules).map(([name, text]) => [name, Buffer.from(text)]))
  files.set('.manifest', Buffer.from(JSON.stringify(manifest)))
  files.set('data.json', data)
  if (wasm) files.set('policy.wasm', wasm)
  return files
}

/** Where a bundle carries the documents that it was built from, under names that OPA does not load. */
export const SOURCE_FOLDER = 'postern-source/'

export function sourceName(path: string): string {
  return path.slice(SOURCE_FOLDER.length).replace(/\.txt$/, '')
}

export interface PackOptions {
  revision?: string
  documents?: SourceFile[]
  /** Gives the content of `.signatures.json`. */
  sign?: (files: Files) => Promise<Uint8Array>
}

/** The `.tar.gz` that stock OPA loads. */
export async function packBundle(
  bundle: Bundle,
  { revision, documents = [], sign }: PackOptions = {},
): Promise<Buffer> {
  const files = filesOf({ ...bundle, manifest: { ...bundle.manifest, ...(revision && { revision }) } })
  for (const { name, bytes } of documents) {
    // A lone document is named by whoever uploaded it, perhaps with a path, and an archive cannot hold a backslash.
    const path = documents.length > 1 ? name : basename(name.replaceAll('\\', '/'))
    files.set(`${SOURCE_FOLDER}${path}.txt`, bytes)
  }
  if (sign) files.set('.signatures.json', await sign(files))
  // Named as `opa build` names them. OPA compares a manifest's `/policy.wasm` with the entry, slash included.
  return writeTarGz(new Map([...files].map(([name, content]) => [`/${name}`, content])))
}

/** All the Rego as one text, each module under its name. */
export function listModules(modules: Modules): string {
  return Object.entries(modules)
    .map(([name, text]) => `# ${name}\n${text}`)
    .join('\n')
}
