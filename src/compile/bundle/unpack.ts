import { isUtf8 } from 'node:buffer'
import { posix } from 'node:path'
import { asBuffer } from '../../lib/bytes.js'
import { InvalidParameterError } from '../../lib/errors.js'
import { isObject, stringifyJson } from '../../lib/json.js'
import type { UploadLimits } from '../../lib/limits.js'
import { validate } from '../../lib/validate.js'
import { InvalidPolicyError, Problems, quote } from '../../policy/diagnostics.js'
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
  sourceName,
} from './bundle.js'
import { parseDataFile } from './data-file.js'
import { mergeTrees, nestUnder, overlap, pathOutside, splitPath } from './data-tree.js'
import { manifestSchema } from './manifest-schema.js'
import { type Verification, verifyFiles } from './signatures.js'

export type Unpacked =
  | { bundle?: undefined; documents: SourceFile[] }
  /** With `inferRoots`, the roots so far are the data's keys, and the packages have yet to be added. */
  | { bundle: Bundle; inferRoots: boolean; documents?: SourceFile[] }

/** Reads an archive: an OPA bundle, or else a folder of policy documents. It can run in a worker thread. */
export async function unpack(archive: Uint8Array, limits: UploadLimits, verification: Verification): Promise<Unpacked> {
  const files = await readArchive(archive, limits.maxUnpackedBytes)
  await verifyFiles(files, verification)
  if (files.has('patch.json')) throw new InvalidParameterError('delta bundles are not supported; send a snapshot')
  if ([...files.keys()].some(isBundleFile)) return readBundle(files, limits)
  const documents = [...files].filter(([name]) => DOCUMENT_FILE.test(name)).map(([name, bytes]) => ({ name, bytes }))
  if (documents.length === 0) throw new InvalidParameterError('the archive holds no policy, Rego or data')
  return { documents }
}

function readBundle(files: Files, limits: UploadLimits): Unpacked {
  const inferRoots = files.has(LOOSE_FILES)
  const data = readData(files, inferRoots ? /\.(?:json|ya?ml)$/ : /(?:^|\/)data\.(?:json|ya?ml)$/, limits)
  const manifest = readManifest(files, limits)
  if (inferRoots) manifest.roots = Object.keys(data)
  const roots = manifest.roots.map(splitPath)
  const shared = manifest.roots.find((_, index) =>
    roots.slice(0, index).some((other) => overlap(other, roots[index] ?? [])),
  )
  if (shared !== undefined)
    throw new InvalidParameterError(`the manifest's root ${quote(shared)} overlaps with another of its own`)
  const outside = pathOutside(data, roots)
  if (outside) throw new InvalidParameterError(`the manifest's roots do not own the data at /${outside.join('/')}`)
  const carried = [...files].filter(([name]) => name.startsWith(SOURCE_FOLDER))
  const documents = carried.length > 0 ? carried.map(([name, bytes]) => ({ name: sourceName(name), bytes })) : undefined
  const wasm = files.get('policy.wasm')
  const stray = manifest.wasm?.find(({ module }) => posix.join('/', module) !== '/policy.wasm' || !wasm)
  if (stray)
    throw new InvalidParameterError(
      `the manifest names the module ${quote(stray.module)}; a bundle may have one, /policy.wasm`,
    )
  return {
    bundle: { manifest, modules: readModules(files), data: Buffer.from(stringifyJson(data)), wasm },
    inferRoots,
    documents,
  }
}

function readManifest(files: Files, limits: UploadLimits): Manifest {
  const bytes = files.get('.manifest')
  const { revision, roots, wasm, metadata } = validate(
    manifestSchema,
    bytes ? parseDataFile('.manifest', bytes, limits) : {},
    '.manifest',
  )
  return { revision: revision ?? '', roots: roots ?? [''], wasm: wasm ?? undefined, metadata: metadata ?? undefined }
}

/** A data file lands at its folder. */
function readData(files: Files, isData: RegExp, limits: UploadLimits): object {
  let tree: unknown = {}
  for (const [name, bytes] of files) {
    if (!isData.test(name) || name.startsWith('.')) continue
    const placed = nestUnder(name.split('/').slice(0, -1), parseDataFile(name, bytes, limits)) ?? {}
    if (!isObject(placed)) throw new InvalidParameterError(`${name} must hold an object`)
    tree = mergeTrees(tree, placed)
  }
  return tree as object
}

function readModules(files: Files): Modules {
  const problems = new Problems()
  const sources = [...files].filter(([name]) => name.endsWith('.rego'))
  const modules = sources.map(([name, bytes]) => [
    name,
    isUtf8(bytes)
      ? asBuffer(bytes)
          .toString()
          .replace(/^\ufeff/, '')
      : decode(name, bytes, problems)?.text,
  ])
  if (problems.hasErrors) throw new InvalidPolicyError(problems.list())
  return Object.fromEntries(modules)
}
