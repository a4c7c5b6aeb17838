import { bad, checkSize } from './builtin.js'

/** One character out of some ranges of code points, perhaps any number of times. */
interface Step {
  ranges: [from: number, to: number][]
  repeats: boolean
}

const TOKEN = /(\\.|\[(?:\\.|[^\\\]])*\]|[^\\[\]+*])([+*]?)|./gsu

/** Whether some text matches both. A glob here has characters, `.`, `[a-z]`, `+` and `*`. */
export function globsIntersect(first: string, second: string): boolean {
  const [left, right] = [parse(first), parse(second)]
  checkSize(left.length * right.length)
  // OPA's answer for an empty glob, though `a*` does match the empty text.
  if (left.length === 0 || right.length === 0) return left.length === right.length
  const reached = new Set([0])
  const width = right.length + 1
  for (const state of reached) {
    const [a, b] = [left[Math.floor(state / width)], right[state % width]]
    if (!a && !b) return true
    if (a?.repeats) reached.add(state + width)
    if (b?.repeats) reached.add(state + 1)
    if (a && b && overlap(a, b)) reached.add(state + (a.repeats ? 0 : width) + (b.repeats ? 0 : 1))
  }
  return false
}

function overlap(a: Step, b: Step): boolean {
  return a.ranges.some(([from, to]) => b.ranges.some(([low, high]) => from <= high && low <= to))
}

function parse(glob: string): Step[] {
  return [...glob.matchAll(TOKEN)].flatMap(([, atom = bad(), flag]) => {
    const ranges = rangesOf(atom)
    return [...(flag === '*' ? [] : [{ ranges, repeats: false }]), ...(flag ? [{ ranges, repeats: true }] : [])]
  })
}

function rangesOf(atom: string): Step['ranges'] {
  const code = (character: string): number => [...character].at(-1)?.codePointAt(0) ?? 0
  if (atom === '.') return [[0, 0x10ffff]]
  if (!atom.startsWith('[')) return [[code(atom), code(atom)]]
  return [...atom.slice(1, -1).matchAll(/(\\.|[^-])(?:-(\\.|[^-]))?|-/gsu)].map(([, from = bad(), to = from]) =>
    code(from) <= code(to) ? [code(from), code(to)] : bad(),
  )
}
