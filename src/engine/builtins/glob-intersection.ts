import { checkSize, rejectArgument } from './builtin.js'

/** The code points from `first` to `last`, both included. */
interface CodePointRange {
  first: number
  last: number
}

/** A step of a glob matches one character out of its ranges. If it repeats, it matches any number of them, or none. */
interface Step {
  ranges: CodePointRange[]
  repeats: boolean
}

const ANY_CHARACTER: CodePointRange = { first: 0, last: 0x10ffff }
/** Captures an atom (an escape, a class or a character) and its quantifier. Anything invalid matches uncaptured. */
const TOKEN = /(\\.|\[(?:\\.|[^\\\]])*\]|[^\\[\]+*])([+*]?)|./gsu
/** Captures a character of a class, and the end of the range that it starts. A stray `-` matches uncaptured. */
const CLASS_MEMBER = /(\\.|[^-])(?:-(\\.|[^-]))?|-/gsu

/** Tells whether some text matches both globs. A glob here has characters, `.`, `[a-z]`, `+` and `*`. */
export function globsIntersect(leftGlob: string, rightGlob: string): boolean {
  const left = parseGlob(leftGlob)
  const right = parseGlob(rightGlob)
  checkSize(left.length * right.length)
  // In OPA an empty glob intersects only another empty one, although `a*` does match the empty text.
  if (left.length === 0 || right.length === 0) return left.length === right.length

  // This searches the pairs of positions that one text can reach in both globs. A pair is stored as a single number.
  const width = right.length + 1
  const reached = new Set([0])
  const reach = (leftIndex: number, rightIndex: number): void => {
    reached.add(leftIndex * width + rightIndex)
  }
  // The loop also visits the pairs that are added while it runs.
  for (const pair of reached) {
    const leftIndex = Math.floor(pair / width)
    const rightIndex = pair % width
    const leftStep = left[leftIndex]
    const rightStep = right[rightIndex]
    if (!leftStep && !rightStep) return true
    if (leftStep?.repeats) reach(leftIndex + 1, rightIndex)
    if (rightStep?.repeats) reach(leftIndex, rightIndex + 1)
    if (leftStep && rightStep && hasCommonCharacter(leftStep, rightStep)) {
      const nextLeft = leftStep.repeats ? leftIndex : leftIndex + 1
      const nextRight = rightStep.repeats ? rightIndex : rightIndex + 1
      reach(nextLeft, nextRight)
    }
  }
  return false
}

function hasCommonCharacter(left: Step, right: Step): boolean {
  return left.ranges.some((a) => right.ranges.some((b) => a.first <= b.last && b.first <= a.last))
}

function parseGlob(glob: string): Step[] {
  const steps: Step[] = []
  for (const [, atom, quantifier] of glob.matchAll(TOKEN)) {
    if (atom === undefined) rejectArgument()
    const ranges = parseAtom(atom)
    // `a+` becomes the two steps of `aa*`.
    if (quantifier !== '*') steps.push({ ranges, repeats: false })
    if (quantifier) steps.push({ ranges, repeats: true })
  }
  return steps
}

function parseAtom(atom: string): CodePointRange[] {
  if (atom === '.') return [ANY_CHARACTER]
  if (!atom.startsWith('[')) return [toRange(atom, atom)]
  const members = [...atom.slice(1, -1).matchAll(CLASS_MEMBER)]
  return members.map(([, from, to]) => {
    if (from === undefined) rejectArgument()
    return toRange(from, to ?? from)
  })
}

function toRange(from: string, to: string): CodePointRange {
  const first = toCodePoint(from)
  const last = toCodePoint(to)
  return first <= last ? { first, last } : rejectArgument()
}

/** The character may have a backslash in front. */
function toCodePoint(character: string): number {
  return [...character].at(-1)?.codePointAt(0) ?? 0
}
