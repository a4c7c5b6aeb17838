import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { writeTarGz } from '#dist/compile/bundle/archive'
import { asBody, tempFolder } from './cleanup.js'
import { mustRun, OPA } from './processes.js'

/** A `.tar.gz` of some files. An object is written as JSON. */
export function archiveOf(files) {
  return writeTarGz(new Map(Object.entries(files).map(([name, content]) => [name, Buffer.from(asBody(content))])))
}

/** What stock `opa build` makes of some files. */
export async function opaBuild(files, args = [], opa = OPA) {
  const output = join(tempFolder(), 'bundle.tar.gz')
  await mustRun(opa, ['build', '--bundle', '.', '--output', output, ...args], { cwd: tempFolder(files) })
  return readFileSync(output)
}
