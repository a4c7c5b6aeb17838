import { parseDocument } from 'yaml'
import { decodeText } from '../../lib/encoding.js'
import { describeError, InvalidParameterError } from '../../lib/errors.js'
import { nestsDeeperThan, parseNumber, stringifyJson } from '../../lib/json.js'
import type { UploadLimits } from '../../lib/limits.js'
import { formatDiagnostic, Problems } from '../../policy/diagnostics.js'
import { decode } from '../../policy/source/decode.js'
import { parseJsonText } from '../../policy/source/json-file.js'
import { SourceText } from '../../policy/source/tree.js'
import { parseYamlSyntax } from '../../policy/source/yaml-syntax.js'

const YAML_FILE = /\.ya?ml$/

/** Parses a JSON or YAML file as plain data. Unlike a policy document's, its scalars have types. */
export function parseDataFile(
  name: string,
  bytes: Uint8Array,
  { maxNesting }: Pick<UploadLimits, 'maxNesting'>,
): unknown {
  try {
    const text = YAML_FILE.test(name) ? convertYamlToJson(name, bytes, maxNesting) : decodeText(bytes)
    if (nestsDeeperThan(text, maxNesting)) throw new Error(`it nests deeper than max-nesting (${maxNesting})`)
    return parseJsonText(new SourceText(name, text))
  } catch (cause) {
    throw new InvalidParameterError(`${name} cannot be read: ${describeError(cause)}`, { cause })
  }
}

function convertYamlToJson(name: string, bytes: Uint8Array, maxNesting: number): string {
  const problems = new Problems()
  const source = decode(name, bytes, problems)
  const syntax = source && parseYamlSyntax(source, maxNesting, problems)
  if (!source || !syntax) {
    const [firstProblem] = problems.list().map(formatDiagnostic)
    throw new Error(firstProblem)
  }

  const document = parseDocument(source.text, { merge: true, intAsBigInt: true, prettyErrors: false })
  const [error] = document.errors
  if (error) {
    const { line } = source.position(error.pos[0])
    throw new Error(`line ${line}: ${error.message}`)
  }
  return stringifyJson(document.toJS({ reviver: reviveInteger }) ?? null)
}

/** Turns a BigInt into a JSON number. Integers are parsed as BigInts, so that a large one loses no digits. */
function reviveInteger(_key: unknown, value: unknown): unknown {
  return typeof value === 'bigint' ? parseNumber(String(value)) : value
}
