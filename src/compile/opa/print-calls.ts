import { blankLiterals } from '../../policy/rego-text.js'

/** Matches `print(`, except at the end of a longer name, or at the start of a line, where it would define a rule. */
const PRINT_CALL = /(?<![\w.]|^)print\(/gm

/** A range of a text. `end` is the offset after its last character. */
interface Span {
  start: number
  end: number
}

/** Rewrites each call of `print`, which `opa build` erases, as the builtin that OPA turns it into. No line moves. */
export function keepPrintCalls(rego: string): string {
  const code = blankLiterals(rego)
  let result = ''
  let copiedUpTo = 0
  for (const call of code.matchAll(PRINT_CALL)) {
    const isInsideEarlierCall = call.index < copiedUpTo
    if (isInsideEarlierCall) continue
    const parsed = parseOperands(code, call.index + call[0].length)
    if (!parsed) continue

    const sets = parsed.operands.map(({ start, end }) => toValueSet(rego.slice(start, end)))
    result += rego.slice(copiedUpTo, call.index)
    result += `internal.print([${sets.join(',')}])`
    copiedUpTo = parsed.callEnd
  }
  return result + rego.slice(copiedUpTo)
}

/** Turns an operand into the set of its values, which keeps an undefined operand from failing the rule. */
function toValueSet(operand: string): string {
  if (operand.trim() === '') return operand
  return `{__printed__ | __printed__ := ${operand}}`
}

/** Finds a call's operands, from just after its opening parenthesis. Gives nothing if the call is never closed. */
function parseOperands(code: string, firstOffset: number): { operands: Span[]; callEnd: number } | undefined {
  const operands: Span[] = []
  let start = firstOffset
  let depth = 0
  for (let offset = firstOffset; offset < code.length; offset++) {
    const character = code.charAt(offset)
    if ('([{'.includes(character)) depth++
    if (')]}'.includes(character)) depth--

    const endsCall = depth < 0
    const endsOperand = endsCall || (character === ',' && depth === 0)
    if (endsOperand) {
      operands.push({ start, end: offset })
      start = offset + 1
    }
    if (endsCall) return { operands, callEnd: offset + 1 }
  }
  return undefined
}
