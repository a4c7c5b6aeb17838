import { findStringEnd, isObject, type JsonObject, parseJson, setMember, stringifyJson } from './json.js'
import { KIB } from './limits.js'
import { Turns } from './turns.js'

// These read and write JSON of any size a piece at a time, with turns for other work in between.

/** A piece of this many characters is parsed in a millisecond or two. */
const PIECE_LENGTH = 64 * KIB

const ITEMS_PER_PIECE = 500

/** Only lists and objects this near the top are written in pieces. */
const MAX_SPLIT_DEPTH = 4

const STRUCTURE = /["[\]{},]/g

/** A list or an object whose end has not been reached. */
interface Open {
  closer: ']' | '}'
  /** Where the members start that are not in `built` yet. */
  start: number
  /** Where the member starts that is being read. */
  memberStart: number
  /** The members that have been parsed so far. A small value has none, since it is parsed with what is around it. */
  built?: unknown[] | JsonObject
  /** The value of the member that is being read, if that was built in pieces and has ended. */
  finished?: { value: unknown; start: number; end: number }
  openedAt: number
}

export class TooDeepError extends Error {}

/** Parses as `parseJson` does. Throws `TooDeepError` for text that nests deeper than `maxNesting`. */
export async function parseJsonInTurns(text: string, maxNesting = Infinity): Promise<unknown> {
  const turns = new Turns()
  // The whole text is read as the one member of a list.
  const top: Open = { closer: ']', start: 0, memberStart: 0, openedAt: 0, built: [] }
  const stack = [top]
  const structure = new RegExp(STRUCTURE)
  let checkedAt = 0
  for (let match = structure.exec(text); match; match = structure.exec(text)) {
    const { 0: character, index } = match
    const open = stack.at(-1) ?? top
    if (character === '"') {
      structure.lastIndex = findStringEnd(text, index)
    } else if (character === '[' || character === '{') {
      if (stack.length > maxNesting) throw new TooDeepError()
      stack.push({ closer: character === '[' ? ']' : '}', start: index + 1, memberStart: index + 1, openedAt: index })
    } else if (open === top || (character !== ',' && character !== open.closer)) {
      throw new SyntaxError(`Unexpected ${character} at position ${index}`)
    } else if (character === ',') {
      if (open.finished || index - open.start > PIECE_LENGTH) parsePiece(open, text, index)
      open.memberStart = index + 1
    } else {
      stack.pop()
      close(open, stack.at(-1) ?? top, text, index)
    }
    if (index - checkedAt < PIECE_LENGTH) continue
    checkedAt = index
    if (turns.isOver) await turns.giveWay()
  }
  if (stack.length > 1) throw new SyntaxError('Unexpected end of JSON input')
  parsePiece(top, text, text.length)
  return Object.values(top.built ?? [])[0]
}

function close(open: Open, parent: Open, text: string, index: number): void {
  if (!open.built && !open.finished) return
  parsePiece(open, text, index)
  if (parent.finished) throw new SyntaxError(`Expected a comma before position ${open.openedAt}`)
  parent.finished = { value: open.built, start: open.openedAt, end: index + 1 }
}

/** Adds the members that come before `end` to what has been built. */
function parsePiece(open: Open, text: string, end: number): void {
  const { closer, start, memberStart, finished } = open
  const built = open.built ?? (closer === ']' ? [] : {})
  if (finished) {
    if (memberStart > start) addMembers(built, parseMembers(text.slice(start, memberStart - 1), closer, start))
    // A stand-in for the value lets the parser check the member's key, and the text around it.
    const member = `${text.slice(memberStart, finished.start)}null${text.slice(finished.end, end)}`
    const [key = ''] = Object.keys(parseMembers(member, closer, memberStart))
    addMembers(built, Array.isArray(built) ? [finished.value] : { [key]: finished.value })
  } else {
    addMembers(built, parseMembers(text.slice(start, end), closer, start))
  }
  open.built = built
  open.start = end + 1
  open.finished = undefined
}

function parseMembers(members: string, closer: Open['closer'], position: number): object {
  if (members.trim() === '') throw new SyntaxError(`Expected a value at position ${position}`)
  try {
    return parseJson(closer === ']' ? `[${members}]` : `{${members}}`) as object
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error
    // The parser counts from the bracket that was added in front.
    const shift = (_: string, offset: string): string => `position ${Number(offset) + position - 1}`
    throw new SyntaxError(error.message.replace(/position (\d+)(?: \(line .*\))?/, shift))
  }
}

function addMembers(built: unknown[] | JsonObject, members: object): void {
  for (const [key, value] of Object.entries(members)) {
    if (Array.isArray(built)) built.push(value)
    else setMember(built, key, value)
  }
}

/** Writes as `stringifyJson` does, but as bytes. */
export async function stringifyJsonInTurns(value: unknown): Promise<Buffer> {
  return Buffer.concat(await encodeJsonChunks(value))
}

/** Gives the bytes of `stringifyJsonInTurns` in chunks, since even joining them takes time. */
export async function encodeJsonChunks(value: unknown): Promise<Buffer[]> {
  const turns = new Turns()
  const buffers: Buffer[] = []
  let text = ''
  for (const piece of generatePieces(value, 0)) {
    text += piece
    if (text.length < PIECE_LENGTH) continue
    buffers.push(Buffer.from(text))
    text = ''
    if (turns.isOver) await turns.giveWay()
  }
  return [...buffers, Buffer.from(text)]
}

function* generatePieces(value: unknown, depth: number): Generator<string> {
  const maySplit = depth < MAX_SPLIT_DEPTH
  if (maySplit && Array.isArray(value)) yield* generateList(value, depth)
  else if (maySplit && isObject(value) && !('toJSON' in value)) yield* generateObject(value, depth)
  else yield stringifyJson(value ?? null)
}

function* generateList(items: unknown[], depth: number): Generator<string> {
  const isLong = items.length > ITEMS_PER_PIECE
  yield '['
  for (let start = 0; start < items.length; start += isLong ? ITEMS_PER_PIECE : 1) {
    if (start > 0) yield ','
    if (isLong) yield stringifyJson(items.slice(start, start + ITEMS_PER_PIECE)).slice(1, -1)
    else yield* generatePieces(items[start], depth + 1)
  }
  yield ']'
}

function* generateObject(object: JsonObject, depth: number): Generator<string> {
  let separator = ''
  yield '{'
  for (const key of Object.keys(object)) {
    if (object[key] === undefined) continue
    yield `${separator}${stringifyJson(key)}:`
    yield* generatePieces(object[key], depth + 1)
    separator = ','
  }
  yield '}'
}
