import { readFile } from 'node:fs/promises'
import { buffer } from 'node:stream/consumers'
import { describeError, UsageError } from '../lib/errors.js'
import { parseJson } from '../lib/json.js'
import { Problems } from '../policy/diagnostics.js'
import { decode } from '../policy/source/decode.js'

/** Reads JSON in any encoding that a document may have. The path `-` means standard input. */
export async function readJsonFile(path: string): Promise<unknown> {
  try {
    const bytes = path === '-' ? await buffer(process.stdin) : await readFile(path)
    const problems = new Problems()
    const source = decode(path, bytes, problems)
    if (!source) throw new Error(problems.list()[0]?.message)
    return parseJson(source.text)
  } catch (cause) {
    throw new UsageError(`${path} cannot be read as JSON: ${describeError(cause)}`, { cause })
  }
}
