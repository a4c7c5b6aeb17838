import { readdir, readFile, realpath, stat } from 'node:fs/promises'
import { basename, join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { type Files, writeTar } from '../bundle/archive.js'
import { messageOf, UsageError } from '../errors.js'
import type { SourceFile } from '../policy/source/parse.js'
import { DOCUMENT_FILE } from './prepare.js'

/** What some paths hold, as the bytes of one upload: a lone file as it is, and anything else as a tar. `-` is stdin. */
export async function readPaths(paths: string[]): Promise<SourceFile> {
  const [first = '', second] = paths
  try {
    if (first === '-' && !second) return { name: 'stdin', bytes: await buffer(process.stdin) }
    if (!second && !(await stat(first)).isDirectory()) return { name: first, bytes: await readFile(first) }
    const files: Files = new Map()
    for (const path of paths) {
      const found = (await stat(path)).isDirectory() ? await filesBelow(path) : [{ name: basename(path), path }]
      for (const file of found) {
        const name = files.has(file.name) ? `${paths.indexOf(path) + 1}/${file.name}` : file.name
        files.set(name, await readFile(file.path))
      }
    }
    if (files.size === 0) throw new Error('it holds no policy')
    return { name: paths.map((path) => basename(path)).join('+'), bytes: await writeTar(files) }
  } catch (cause) {
    throw new UsageError(`${paths.join(', ')} cannot be read: ${messageOf(cause)}`, { cause })
  }
}

/** Hidden entries are left out: editors' swap files, and the copies behind a Kubernetes ConfigMap's links. */
export async function filesBelow(
  folder: string,
  prefix = '',
  above: string[] = [],
): Promise<{ name: string; path: string }[]> {
  const real = await realpath(folder)
  if (above.includes(real)) return []
  const found: { name: string; path: string }[] = []
  for (const entry of (await readdir(folder)).sort()) {
    if (entry.startsWith('.')) continue
    const path = join(folder, entry)
    if ((await stat(path)).isDirectory())
      found.push(...(await filesBelow(path, `${prefix}${entry}/`, [...above, real])))
    else if (DOCUMENT_FILE.test(entry)) found.push({ name: prefix + entry, path })
  }
  return found
}
