import { readdir, readFile, realpath, stat } from 'node:fs/promises'
import { basename, join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { type Files, writeTar } from '../../compile/bundle/archive.js'
import { DOCUMENT_FILE, isBundleFile, LOOSE_FILES } from '../../compile/bundle/bundle.js'
import { matchesGlob } from '../../compile/bundle/glob.js'
import { describeError, UsageError } from '../../lib/errors.js'
import type { SourceFile } from '../../policy/source/parse.js'

export interface PathOptions {
  /** As `opa run` reads its arguments: as loose Rego and data files, or with `--bundle` as a bundle. Default: by content. */
  as?: 'loose' | 'bundle'
  /** Patterns of the names of files and folders to leave out. */
  ignore?: string[]
}

interface Found {
  name: string
  path: string
}

/** What some paths hold, as the bytes of one upload: a lone document or archive as it is, and the rest as a tar. `-` is stdin. */
export async function readPaths(paths: string[], options: PathOptions = {}): Promise<SourceFile> {
  const [first = '', second] = paths
  try {
    if (first === '-' && !second) return { name: 'stdin', bytes: await buffer(process.stdin) }
    const found = await findFiles(paths, options)
    const isLoneFile = !second && found[0]?.path === first
    if (isLoneFile && options.as !== 'loose' && !isBundleFile(basename(first)))
      return { name: first, bytes: await readFile(first) }
    const files: Files = new Map()
    for (const { name, path } of found) files.set(unusedName(name, files), await readFile(path))
    if (files.size === 0 && !options.as) throw new Error('it holds no policy')
    const isLoose = options.as
      ? options.as === 'loose'
      : !files.has('.manifest') && [...files.keys()].some(isBundleFile)
    if (isLoose) files.set(LOOSE_FILES, new Uint8Array()).delete('.manifest')
    else if (options.as && ![...files.keys()].some(isBundleFile)) files.set('.manifest', Buffer.from('{}'))
    return { name: paths.map((path) => basename(path)).join('+'), bytes: await writeTar(files) }
  } catch (cause) {
    throw new UsageError(`${paths.join(', ')} cannot be read: ${describeError(cause)}`, { cause })
  }
}

/** Two paths may each have a file of one name. It keeps its folder, where its data lands. */
function unusedName(name: string, files: Files, count = 2): string {
  const numbered = name.replace(/[^/]*$/, `${count}-$&`)
  return !files.has(name) ? name : files.has(numbered) ? unusedName(name, files, count + 1) : numbered
}

/** For loose files, `a.b:PATH` puts the data under `data.a.b`. */
export async function findFiles(paths: string[], { as, ignore = [] }: PathOptions): Promise<Found[]> {
  const found: Found[] = []
  for (const given of paths) {
    const [, keys, path = given] = (as === 'loose' && /^(\w[\w.]+):(.+)$/.exec(given)) || []
    const prefix = keys ? `${keys.replaceAll('.', '/')}/` : ''
    found.push(
      ...((await stat(path)).isDirectory()
        ? await filesBelow(path, prefix, ignore, [])
        : [{ name: prefix + basename(path), path }]),
    )
  }
  return found
}

/** Hidden entries are left out: editors' swap files, and the copies behind a Kubernetes ConfigMap's links. */
async function filesBelow(folder: string, prefix: string, ignore: string[], above: string[]): Promise<Found[]> {
  const real = await realpath(folder)
  if (above.includes(real)) return []
  const found: Found[] = []
  for (const entry of (await readdir(folder)).sort()) {
    const isHidden = entry.startsWith('.') && entry !== '.manifest' && entry !== '.signatures.json'
    if (isHidden || ignore.some((pattern) => matchesGlob(entry, pattern))) continue
    const path = join(folder, entry)
    if ((await stat(path)).isDirectory())
      found.push(...(await filesBelow(path, `${prefix}${entry}/`, ignore, [...above, real])))
    else if (DOCUMENT_FILE.test(entry) || isBundleFile(entry)) found.push({ name: prefix + entry, path })
  }
  return found
}
