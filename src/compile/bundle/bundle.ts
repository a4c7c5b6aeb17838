import { basename } from 'node:path'
import type { SourceFile } from '../../policy/source/parse.js'
import type { PolicyMetadata } from '../translate/metadata.js'
import type { Modules } from '../translate/translate.js'
import { type Files, writeTarGz } from './archive.js'

export const DOCUMENT_FILE = /\.(?:ya?ml|json|toml)$/i

/** Marks an archive of loose files, as `opa run DIR` reads them: every JSON and YAML file is data. */
export const LOOSE_FILES = '.loose-files'

/** Matches the names that have a meaning in an OPA bundle, in any folder. */
const RESERVED_FILE = /(?:^|\/)(?:\.manifest|policy\.wasm|data\.(?:json|ya?ml))$/

/** Tells whether a file makes an archive an OPA bundle, and not a folder of documents. */
export function isBundleFile(path: string): boolean {
  return path === LOOSE_FILES || path.endsWith('.rego') || RESERVED_FILE.test(path)
}

/** OPA's `.manifest`. */
export interface Manifest {
  /** It is absent only when Postern has made the bundle from a document. */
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

/** Lists the entrypoints of a document's WASM module. */
export function listDocumentEntrypoints(root: string): string[] {
  return DOCUMENT_RULES.map((rule) => `${root}/${rule}`)
}

function toFiles({ manifest, modules, data, wasm }: Bundle): Files {
  const files: Files = new Map(Object.entries(modules).map(([name, text]) => [name, Buffer.from(text)]))
  files.set('.manifest', Buffer.from(JSON.stringify(manifest)))
  files.set('data.json', data)
  if (wasm) files.set('policy.wasm', wasm)
  return files
}

/** A bundle carries its documents in this folder. Their names get `.txt` added, so that OPA does not load them. */
export const SOURCE_FOLDER = 'postern-source/'

/** Gives the original name of a document that a bundle carries in `SOURCE_FOLDER`. */
export function toDocumentName(path: string): string {
  return path.slice(SOURCE_FOLDER.length).replace(/\.txt$/, '')
}

export interface PackOptions {
  revision?: string
  documents?: SourceFile[]
  /** Gives the content of `.signatures.json`. */
  sign?: (files: Files) => Promise<Uint8Array>
}

/** Writes the `.tar.gz` that stock OPA loads. */
export async function packBundle(
  bundle: Bundle,
  { revision, documents = [], sign }: PackOptions = {},
): Promise<Buffer> {
  const manifest = revision ? { ...bundle.manifest, revision } : bundle.manifest
  const files = toFiles({ ...bundle, manifest })
  for (const { name, bytes } of documents) {
    // A lone document is named by whoever uploaded it, perhaps with a path, and an archive cannot hold a backslash.
    const path = documents.length > 1 ? name : basename(name.replaceAll('\\', '/'))
    files.set(`${SOURCE_FOLDER}${path}.txt`, bytes)
  }
  if (sign) files.set('.signatures.json', await sign(files))
  // Entries start with a slash, as those of `opa build` do. OPA compares a manifest's `/policy.wasm` with the entry's
  // name, slash included.
  const entries: Files = new Map([...files].map(([name, content]) => [`/${name}`, content]))
  return writeTarGz(entries)
}

/** Joins all the Rego into one text, with each module under its name. */
export function formatModules(modules: Modules): string {
  return Object.entries(modules)
    .map(([name, text]) => `# ${name}\n${text}`)
    .join('\n')
}
