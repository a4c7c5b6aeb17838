import { isMap, isScalar, isSeq, type Pair, type ParsedNode, parseDocument, type YAMLMap, type YAMLSeq } from 'yaml'
import { InvalidParameterError } from '../../lib/errors.js'
import { isObject, type JsonObject, stringifyJson } from '../../lib/json.js'
import { isToml } from './parse.js'
import { toYamlScalar } from './scalar.js'

type Flavour = 'yaml' | 'json' | 'toml'

/** Adds an item to a document's `tests`. The rest of the text stays as it is, with its comments and its layout. */
export function addTest(text: string, test: JsonObject): string {
  if (isToml({ text })) {
    const lines = Object.entries(test).map(([key, value]) => `${key} = ${writeValue(value, 'toml')}`)
    return `${text.trimEnd()}\n\n[[tests]]\n${lines.join('\n')}\n`
  }
  const root = parseDocument(text, { schema: 'failsafe' }).contents
  if (!isMap(root)) throw new InvalidParameterError('the file is not a map, so a test cannot be added to it')
  const pair = root.items.find(({ key }) => isScalar(key) && key.value === 'tests')
  if (!pair && root.flow) return addToFlow(text, root, `"tests": [${writeValue(test, 'json')}]`)
  if (!pair) {
    const indent = readIndent(text, root.range[0])
    return insertLines(text, root.range[1], `\n${indent}tests:\n${writeBlockItem(test, `${indent}  `)}`)
  }
  const list = pair.value
  if (!isSeq(list))
    throw new InvalidParameterError('`tests` is not written as a list here, so a test cannot be added to it')
  if (list.flow) return addToFlow(text, list, writeValue(test, root.flow ? 'json' : 'yaml'))
  return insertLines(text, list.range[1], writeBlockItem(test, readIndent(text, list.range[0])))
}

function writeBlockItem(test: JsonObject, indent: string): string {
  const lines = Object.entries(test).map(([key, value]) => `${key}: ${writeValue(value, 'yaml')}`)
  return `${indent}- ${lines.join(`\n${indent}  `)}`
}

/** The new item goes right after the last one, and so before any comma or comment that follows that. */
function addToFlow(text: string, collection: YAMLMap.Parsed | YAMLSeq.Parsed, item: string): string {
  const last = collection.items.at(-1) as ParsedNode | Pair<ParsedNode, ParsedNode | null> | undefined
  const lastNode = last && 'key' in last ? (last.value ?? last.key) : last
  const offset = lastNode ? lastNode.range[1] : collection.range[0] + 1
  const isOnOneLine = !text.slice(collection.range[0], collection.range[1]).includes('\n')
  const gap = isOnOneLine || !lastNode ? ' ' : `\n${readIndent(text, lastNode.range[0])}`
  return text.slice(0, offset) + (lastNode ? `,${gap}${item}` : item) + text.slice(offset)
}

/** Inserts whole lines after the line on which a block ends. */
function insertLines(text: string, end: number, lines: string): string {
  const lastCharacter = text.slice(0, end).trimEnd().length
  const newline = text.indexOf('\n', lastCharacter)
  if (newline === -1) return `${text}\n${lines}\n`
  return `${text.slice(0, newline + 1)}${lines}\n${text.slice(newline + 1)}`
}

function readIndent(text: string, offset: number): string {
  const lineStart = text.lastIndexOf('\n', offset - 1) + 1
  return /^ */.exec(text.slice(lineStart, offset))?.[0] ?? ''
}

/** Writes a value on one line. TOML has no null, which counts as missing anyway. */
function writeValue(value: unknown, flavour: Flavour): string {
  if (Array.isArray(value)) return `[${value.map((item) => writeValue(item, flavour)).join(', ')}]`
  if (!isObject(value))
    return typeof value === 'string' && flavour === 'yaml' ? toYamlScalar(value) : stringifyJson(value)
  const entries = Object.entries(value).filter(([, member]) => member !== undefined && member !== null)
  const separator = flavour === 'toml' ? ' = ' : ': '
  const members = entries.map(([key, member]) => writeValue(key, flavour) + separator + writeValue(member, flavour))
  return members.length > 0 ? `{ ${members.join(', ')} }` : '{}'
}
