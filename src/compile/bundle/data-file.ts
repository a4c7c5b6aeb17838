import { parseDocument } from 'yaml'
import { asBuffer } from '../../lib/bytes.js'
import { describeError, InvalidParameterError } from '../../lib/errors.js'
import { nestsDeeperThan, parseJson, parseNumber, stringifyJson } from '../../lib/json.js'
import type { UploadLimits } from '../../lib/limits.js'
import { formatDiagnostic, Problems } from '../../policy/diagnostics.js'
import { decode } from '../../policy/source/decode.js'
import { parseYamlSyntax } from '../../policy/source/yaml-syntax.js'

/** A JSON or YAML file as plain data. Unlike a policy document's, its scalars have types. */
export function parseDataFile(
  name: string,
  bytes: Uint8Array,
  { maxNesting }: Pick<UploadLimits, 'maxNesting'>,
): unknown {
  try {
    const text = /\.ya?ml$/.test(name)
      ? yamlToJson(name, bytes, maxNesting)
      : asBuffer(bytes)
          .toString()
          .replace(/^\ufeff/, '')
    if (nestsDeeperThan(text, maxNesting)) throw new Error(`it nests deeper than max-nesting (${maxNesting})`)
    return parseJson(text)
  } catch (cause) {
    throw new InvalidParameterError(`${name} cannot be read: ${describeError(cause)}`, { cause })
  }
}

function yamlToJson(name: string, bytes: Uint8Array, maxNesting: number): string {
  const problems = new Problems()
  const source = decode(name, bytes, problems)
  if (!source || !parseYamlSyntax(source, maxNesting, problems))
    throw new Error(problems.list().map(formatDiagnostic)[0])
  const document = parseDocument(source.text, { merge: true, intAsBigInt: true, prettyErrors: false })
  const [error] = document.errors
  if (error) throw new Error(`line ${source.position(error.pos[0]).line}: ${error.message}`)
  const exact = (_key: unknown, value: unknown): unknown =>
    typeof value === 'bigint' ? parseNumber(String(value)) : value
  return stringifyJson(document.toJS({ reviver: exact }) ?? null)
}
