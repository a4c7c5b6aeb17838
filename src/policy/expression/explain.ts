import { showValue } from '../describe.js'
import { quote } from '../diagnostics.js'
import { type Bindings, bindVariable, compute, evaluate, evaluateTruth } from './evaluate.js'
import { type Expression, getLiteralText, isFixed, listChildren, unwrapName } from './expression.js'
import { INPUTS } from './inputs.js'
import { isNumber } from './numbers.js'
import { quoteExpression } from './operands.js'
import { getOperation } from './operations.js'
import { IDENTIFIER, spellExpression } from './spell.js'
import { spellDuration, spellTimestamp } from './times.js'
import { isMap, isText, listItems } from './values.js'

/** A part of an expression, with the values that the variables of the loops around it have. */
interface Part {
  expression: Expression
  bindings: Bindings
}

/** Says which part settles an expression's truth, and with which values. For an unknown, it says what is missing. */
export function describeOutcome(expression: Expression, bindings: Bindings): string {
  const whole = { expression, bindings }
  if (evaluateTruth(expression, bindings) === undefined) return describeUnknown(findUnknownPart(whole))

  const part = findDecidingPart(whole)
  const verdict = `${quoteExpression(part.expression)} is ${evaluateTruth(part.expression, part.bindings)}`
  const values = describeOperands(part)
  return values ? `${verdict}: ${values}` : verdict
}

/** Descends through the logical operators, for as long as one operand is enough to give the result. */
function findDecidingPart(part: Part): Part {
  const { bindings } = part
  const expression = unwrapName(part.expression)
  if (expression.kind === 'not') return findDecidingPart({ expression: expression.operand, bindings })
  if (expression.kind === 'choice') return findDecidingPart(selectBranch(part))
  if (expression.kind !== 'and' && expression.kind !== 'or') return { expression, bindings }
  const decisive = expression.operands.find(
    (operand) => evaluateTruth(operand, bindings) === (expression.kind === 'or'),
  )
  return decisive ? findDecidingPart({ expression: decisive, bindings }) : { expression, bindings }
}

function selectBranch({ expression: source, bindings }: Part): Part {
  const expression = unwrapName(source)
  if (expression.kind !== 'choice') return { expression, bindings }
  const test = evaluateTruth(expression.test, bindings)
  if (test === undefined) return { expression: expression.test, bindings }
  return { expression: test ? expression.ifTrue : expression.ifFalse, bindings }
}

/** Finds the innermost part that is unknown, or that is not true or false where that is needed. */
function findUnknownPart(part: Part): Part {
  const { bindings } = part
  const expression = unwrapName(part.expression)
  if (expression.kind === 'choice') return findUnknownPart(selectBranch(part))
  if (expression.kind === 'exists' || expression.kind === 'all') {
    const items = listItems(evaluate(expression.items, bindings))
    if (!items) return findUnknownPart({ expression: expression.items, bindings })
    const steps = items.map((item) => bindVariable(bindings, expression.variable, item))
    const unknown = steps.find((step) => evaluateTruth(expression.body, step) === undefined)
    return unknown ? findUnknownPart({ expression: expression.body, bindings: unknown }) : { expression, bindings }
  }
  const needsTruth = expression.kind === 'and' || expression.kind === 'or' || expression.kind === 'not'
  const read = needsTruth ? evaluateTruth : evaluate
  const child = listChildren(expression).find((candidate) => read(candidate, bindings) === undefined)
  return child ? findUnknownPart({ expression: child, bindings }) : { expression, bindings }
}

function describeUnknown(part: Part): string {
  const { expression, bindings } = part
  const name = quoteExpression(expression)
  const value = compute(expression, bindings)
  if (evaluate(expression, bindings) !== undefined)
    return `${name} is ${showResult(expression, value)}, which is the wrong type there`
  if (typeof value === 'string') return `${name} is repeated, or holds a NUL`

  if (expression.kind === 'input' && expression.name === 'action') return 'the question has no single action'
  const isMissing =
    expression.kind === 'index' ? isMap(evaluate(expression.holder, bindings)) : expression.kind === 'input'
  if (!isMissing) return `${name} is unknown: ${describeOperands(part) || 'it has no value'}${describeMismatch(part)}`
  // To test for the field would be the wrong cure, since it would switch a deny rule off.
  if (isOfUndescribedResource(part)) return `${name} is missing, as are all of the resource's attributes`
  const guard = spellGuard(expression)
  const isAbsent = expression.kind !== 'input' || bindings.has(expression.name) === false
  return guard && isAbsent ? `${name} is missing, which ${quote(guard)} would test for` : `${name} is malformed`
}

function isOfUndescribedResource({ expression, bindings }: Part): boolean {
  if (expression.kind !== 'index') return false
  const holder = unwrapName(expression.holder)
  if (holder.kind !== 'input' || holder.name !== 'resource.attributes') return false
  return listItems(evaluate(holder, bindings))?.length === 0
}

/** Says so if text is compared with a number, which is easy to overlook where both have the same digits. */
function describeMismatch({ expression, bindings }: Part): string {
  if (expression.kind !== 'comparison' || expression.ofTimes) return ''
  const values = [expression.left, expression.right].map((side) => evaluate(side, bindings))
  return values.some(isText) && values.some(isNumber) ? ', and text cannot be compared with a number' : ''
}

/** Writes the test that is false when a field is missing. */
function spellGuard(field: Expression): string | undefined {
  if (field.kind === 'input') return field.name.includes('.') ? `has(${field.name})` : undefined
  if (field.kind !== 'index') return undefined
  if (IDENTIFIER.test(getLiteralText(field.key) ?? '')) return `has(${spellExpression(field)})`
  return `${spellExpression(field.key)} in ${spellExpression(field.holder)}`
}

/** Gives the values of the operands that are not written out, such as "`claims.tenant` is "acme"". */
function describeOperands({ expression, bindings }: Part): string {
  if (expression.kind === 'has') return ''
  const isLoop = expression.kind === 'exists' || expression.kind === 'all'
  const isField = expression.kind === 'index' && evaluate(expression, bindings) !== undefined
  const operands = isLoop ? [expression.items] : listChildren(expression)
  const shown = isField ? [] : operands.filter((operand) => !isFixed(operand))
  return shown
    .map((operand) => `${quoteExpression(operand)} is ${showResult(operand, evaluate(operand, bindings))}`)
    .join(' and ')
}

function showResult(expression: Expression, value: unknown): string {
  if (typeof value !== 'bigint') return value === undefined ? 'unknown' : showValue(value)
  return isTimestamp(expression) ? spellTimestamp(value) : spellDuration(value)
}

function isTimestamp(source: Expression): boolean {
  const expression = unwrapName(source)
  if (expression.kind === 'choice') return isTimestamp(expression.ifTrue)
  if (expression.kind === 'input') return INPUTS[expression.name].type.name === 'timestamp'
  return expression.kind === 'call' && getOperation(expression.name).signatures[0]?.[1] === 'timestamp'
}
