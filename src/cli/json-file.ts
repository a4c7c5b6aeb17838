import { readFile } from 'node:fs/promises'
import { buffer } from 'node:stream/consumers'
import { describeError, UsageError } from '../lib/errors.js'
import { parseJsonFile } from '../policy/source/json-file.js'

/** Reads JSON in any encoding that a document may have. The path `-` means standard input. */
export async function readJsonFile(path: string): Promise<unknown> {
  try {
    const bytes = path === '-' ? await buffer(process.stdin) : await readFile(path)
    return parseJsonFile(bytes)
  } catch (cause) {
    throw new UsageError(`${path} cannot be read as JSON: ${describeError(cause)}`, { cause })
  }
}
