import { blankLiterals } from '../../policy/rego-text.js'

/**
 * `opa build` erases `print`, so each call is written out as the builtin that OPA itself turns it into.
 * Each operand becomes the set of its values, which keeps an undefined one from failing the rule. No line moves.
 */
export function keepPrintCalls(rego: string): string {
  const code = blankLiterals(rego)
  let [result, copied] = ['', 0]
  for (const { index, 0: opening } of code.matchAll(/(?<![\w.]|^)print\(/gm)) {
    const ends = index < copied ? undefined : operandEnds(code, index + opening.length)
    if (!ends) continue
    const operands = ends.map((end, place) => rego.slice((ends[place - 1] ?? index + opening.length - 1) + 1, end))
    const sets = operands.map((operand) =>
      operand.trim() === '' ? operand : `{__printed__ | __printed__ := ${operand}}`,
    )
    result += `${rego.slice(copied, index)}internal.print([${sets.join(',')}])`
    copied = (ends.at(-1) ?? 0) + 1
  }
  return result + rego.slice(copied)
}

/** The places of a call's own commas and of its closing parenthesis. */
function operandEnds(code: string, start: number): number[] | undefined {
  const ends: number[] = []
  for (let [at, depth] = [start, 0]; at < code.length; at++) {
    const character = code.charAt(at)
    if ('([{'.includes(character)) depth++
    else if (')]}'.includes(character) && depth-- === 0) return [...ends, at]
    else if (character === ',' && depth === 0) ends.push(at)
  }
  return undefined
}
