import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'

const undos = []

export const defer = (undo) => undos.push(undo)
export const mark = () => undos.length

export async function cleanUp(downTo = 0) {
  while (undos.length > downTo) await undos.pop()()
}

/** Call first in a `describe`: whatever its `before` hooks start is stopped when it ends. */
export function suiteScope() {
  let start
  before(() => {
    start = mark()
  })
  after(() => cleanUp(start))
}

/** A folder that holds `files`, and is removed afterwards. An object is written as JSON. */
export function tempFolder(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'postern-test-'))
  defer(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }))
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), asBody(content))
  }
  return folder
}

export function tempFile(name, content) {
  return join(tempFolder({ [name]: content }), name)
}

export function asBody(content) {
  return content === undefined || typeof content === 'string' || content instanceof Uint8Array
    ? content
    : JSON.stringify(content)
}
