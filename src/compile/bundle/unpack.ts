import { isUtf8 } from 'node:buffer'
import { posix } from 'node:path'
import { decodeText, detectEncoding } from '../../lib/encoding.js'
import { InvalidParameterError } from '../../lib/errors.js'
import { isObject, stringifyJson } from '../../lib/json.js'
import type { UploadLimits } from '../../lib/limits.js'
import { validate } from '../../lib/validate.js'
import { type Diagnostic, InvalidPolicyError, Problems, quote } from '../../policy/diagnostics.js'
import { decode } from '../../policy/source/decode.js'
import type { SourceFile } from '../../policy/source/parse.js'
import type { Modules } from '../translate/translate.js'
import { type Files, readArchive } from './archive.js'
import {
  type Bundle,
  DOCUMENT_FILE,
  isBundleFile,
  LOOSE_FILES,
  type Manifest,
  SOURCE_FOLDER,
  toDocumentName,
} from './bundle.js'
import { parseDataFile } from './data-file.js'
import { findUnownedPath, isOverlapping, mergeTrees, nestUnder, splitPath } from './data-tree.js'
import { manifestSchema } from './manifest-schema.js'
import { type Verification, verifyFiles } from './signatures.js'
import { isListOfFacts, warnAboutDocuments, warnAboutFacts } from './stray-files.js'

export type Unpacked =
  | { bundle?: undefined; documents: SourceFile[]; warnings?: Diagnostic[] }
  /** With `inferRoots`, the roots so far are the data's keys, and the packages have yet to be added. */
  | { bundle: Bundle; inferRoots: boolean; documents?: SourceFile[]; warnings: Diagnostic[] }

/** In a bundle only `data.json` and `data.yaml` are data. Among loose files, every JSON and YAML file is. */
const BUNDLE_DATA_FILE = /(?:^|\/)data\.(?:json|ya?ml)$/
const LOOSE_DATA_FILE = /\.(?:json|ya?ml)$/

/** Reads an archive: an OPA bundle, or else a folder of policy documents. It can run in a worker thread. */
export async function unpack(archive: Uint8Array, limits: UploadLimits, verification: Verification): Promise<Unpacked> {
  const files = await readArchive(archive, limits.maxUnpackedBytes)
  await verifyFiles(files, verification)
  if (files.has('patch.json')) throw new InvalidParameterError('delta bundles are not supported; send a snapshot')
  if ([...files.keys()].some(isBundleFile)) return readBundle(files, limits)
  const named = [...files].filter(([name]) => DOCUMENT_FILE.test(name)).map(([name, bytes]) => ({ name, bytes }))
  const documents = named.filter(({ name, bytes }) => !isListOfFacts(name, bytes))
  if (documents.length === 0) throw new InvalidParameterError('the archive holds no policy, Rego or data')
  const skipped = named.filter((file) => !documents.includes(file))
  return { documents, warnings: skipped.map(({ name }) => warnAboutFacts(name)) }
}

function readBundle(files: Files, limits: UploadLimits): Unpacked {
  const isLoose = files.has(LOOSE_FILES)
  const dataFile = isLoose ? LOOSE_DATA_FILE : BUNDLE_DATA_FILE
  const data = readData(files, dataFile, limits)
  const manifest = readManifest(files, limits)
  if (isLoose) manifest.roots = Object.keys(data)
  refuseOverlappingRoots(manifest.roots)
  refuseUnownedData(data, manifest.roots)

  const wasm = files.get('policy.wasm')
  refuseUnknownWasmModules(manifest, wasm !== undefined)
  const bundle = { manifest, modules: readModules(files), data: Buffer.from(stringifyJson(data)), wasm }
  // The data of a compiled document is its tables.
  const warnings = manifest.metadata?.postern ? [] : warnAboutDocuments(files, (name) => dataFile.test(name))
  return { bundle, inferRoots: isLoose, documents: readCarriedDocuments(files), warnings }
}

function refuseOverlappingRoots(roots: string[]): void {
  const earlierPaths: string[][] = []
  for (const root of roots) {
    const path = splitPath(root)
    if (earlierPaths.some((earlier) => isOverlapping(earlier, path))) {
      throw new InvalidParameterError(`the manifest's root ${quote(root)} overlaps with another of its own`)
    }
    earlierPaths.push(path)
  }
}

function refuseUnownedData(data: object, roots: string[]): void {
  const unowned = findUnownedPath(data, roots.map(splitPath))
  if (unowned) throw new InvalidParameterError(`the manifest's roots do not own the data at /${unowned.join('/')}`)
}

function refuseUnknownWasmModules(manifest: Manifest, hasWasm: boolean): void {
  for (const { module } of manifest.wasm ?? []) {
    if (hasWasm && posix.join('/', module) === '/policy.wasm') continue
    throw new InvalidParameterError(
      `the manifest names the module ${quote(module)}; a bundle may have one, /policy.wasm`,
    )
  }
}

/** Gives the documents that the bundle was built from, if it carries any. */
function readCarriedDocuments(files: Files): SourceFile[] | undefined {
  const carried = [...files].filter(([name]) => name.startsWith(SOURCE_FOLDER))
  if (carried.length === 0) return undefined
  return carried.map(([name, bytes]) => ({ name: toDocumentName(name), bytes }))
}

function readManifest(files: Files, limits: UploadLimits): Manifest {
  const bytes = files.get('.manifest')
  const content = bytes ? parseDataFile('.manifest', bytes, limits) : {}
  const { revision, roots, wasm, metadata } = validate(manifestSchema, content, '.manifest')
  return { revision: revision ?? '', roots: roots ?? [''], wasm: wasm ?? undefined, metadata: metadata ?? undefined }
}

/** Merges the data files into one tree. A file's folder is its path there: `a/b/data.json` becomes `data.a.b`. */
function readData(files: Files, dataFile: RegExp, limits: UploadLimits): object {
  let tree: unknown = {}
  for (const [name, bytes] of files) {
    if (!dataFile.test(name) || name.startsWith('.')) continue
    const folders = name.split('/').slice(0, -1)
    const content = parseDataFile(name, bytes, limits)
    const nested = nestUnder(folders, content) ?? {}
    if (!isObject(nested)) throw new InvalidParameterError(`${name} must hold an object`)
    tree = mergeFile(tree, nested, name)
  }
  return tree as object
}

function mergeFile(tree: unknown, content: unknown, name: string): unknown {
  try {
    return mergeTrees(tree, content)
  } catch (error) {
    if (!(error instanceof InvalidParameterError)) throw error
    throw new InvalidParameterError(
      `${error.message}; ${name} is read as data, since these files are an OPA bundle or have Rego`,
    )
  }
}

function readModules(files: Files): Modules {
  const problems = new Problems()
  const modules: Modules = {}
  for (const [name, bytes] of files) {
    if (!name.endsWith('.rego')) continue
    const text =
      detectEncoding(bytes) === 'utf-8' && isUtf8(bytes) ? decodeText(bytes) : decode(name, bytes, problems)?.text
    if (text !== undefined) modules[name] = text
  }
  if (problems.hasErrors) throw new InvalidPolicyError(problems.list())
  return modules
}
