/** A step into a list's item. Any other step is the key of a map. */
export const ITEM = 0

export type Path = (string | typeof ITEM)[]

export interface CursorPlace {
  path: Path
  /** Whether a key may be written here, and not only a value. */
  takesKey: boolean
}

interface Level {
  indent: number
  step: Path[number]
}

/** An open `{` or `[`. In a map, `key` is set from its colon to the next comma. */
interface Flow {
  isMap: boolean
  key?: string
}

const LINE_START = /^( *)((?:- +|-$)*)(?:&\S+ +)?(?:["']?([\w$-]+)["']?:(?: +|$))?(?:&\S+ +)?/
const BLANK_OR_COMMENT = /^\s*(?:#|$)/
const COMMENT = /(?:^|\s)#/
/** Matches a key with its colon, a quoted text, the start of a comment, or a bracket or a comma. */
const FLOW_TOKEN = /(?:"([\w$-]+)"\s*:|([\w$-]+):(?=\s|$))|"(?:\\.|[^"\\])*"|'[^']*'|(?:^|\s)#.*|[{}[\],]/g

/**
 * Finds where in a YAML document the text ends. It goes by indentation and brackets, because a parser's tree of a line
 * that is half written says little. It gives nothing inside a comment.
 */
export function findCursorPlace(textBefore: string): CursorPlace | undefined {
  const lines = textBefore.split('\n')
  const levels: Level[] = []
  const flows: Flow[] = []
  let hasKey = false
  for (const [index, line] of lines.entries()) {
    const isLast = index === lines.length - 1
    if (isLast && COMMENT.test(line)) return undefined
    if (!isLast && BLANK_OR_COMMENT.test(line)) continue
    if (flows.length > 0) {
      readFlow(line, flows)
      continue
    }
    const [start = '', spaces = '', dashes = '', key] = LINE_START.exec(line) ?? []
    enterLine(levels, spaces.length, dashes, key)
    hasKey = key !== undefined
    const rest = line.slice(start.length)
    if (rest.startsWith('{') || rest.startsWith('[')) readFlow(rest, flows)
  }

  const inner = flows.at(-1)
  const flowSteps = flows.flatMap(({ isMap, key }): Path => (isMap ? (key ? [key] : []) : [ITEM]))
  const takesKey = inner ? inner.isMap && inner.key === undefined : !hasKey
  return { path: [...levels.map(({ step }) => step), ...flowSteps], takesKey }
}

function enterLine(levels: Level[], indent: number, dashes: string, key: string | undefined): void {
  // A list's dashes may stand in the column of its key.
  const isOutside = (level: Level): boolean =>
    level.indent > indent || (level.indent === indent && (dashes === '' || level.step === ITEM))
  const firstOutside = levels.findIndex(isOutside)
  if (firstOutside !== -1) levels.length = firstOutside
  for (const dash of dashes.matchAll(/-/g)) levels.push({ indent: indent + dash.index, step: ITEM })
  if (key !== undefined) levels.push({ indent: indent + dashes.length, step: key })
}

function readFlow(text: string, flows: Flow[]): void {
  for (const [token, quotedKey, plainKey] of text.matchAll(FLOW_TOKEN)) {
    const inner = flows.at(-1)
    if (token === '{' || token === '[') flows.push({ isMap: token === '{' })
    else if (token === '}' || token === ']') flows.pop()
    else if (inner && token === ',') inner.key = undefined
    else if (inner) inner.key ??= quotedKey ?? plainKey
  }
}
