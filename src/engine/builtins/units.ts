import { parseNumber } from '../../lib/json.js'
import type { Value } from '../values.js'
import { type Builtins, checkSize, expectString, rejectArgument, toNumberValue } from './builtin.js'

/** An exact fraction, and the unit that followed it. */
interface Amount {
  numerator: bigint
  denominator: bigint
  unit: string
}

/** Captures the sign, the whole part, the fraction, the exponent and the unit of an amount such as `-1.5e3Ki`. */
const AMOUNT = /^([+-]?)(?=\.?\d)(\d*)\.?(\d*)(?:[eE]([+-]?\d{1,6}))?([A-Za-z]*)$/
/** The prefixes run from kilo to exa. */
const PREFIXES = 'kmgtpe'
const UNIT = new RegExp(`^([${PREFIXES}])(i?)$`)
/** Each power of ten counts as this many items against the size limit. */
const POWER_OF_TEN_COST = 1000
/** OPA rounds a result that is not whole to this many decimals. */
const DECIMALS = 10
const TRAILING_ZEROS = /\.?0+$/

function parseAmount(text: string): Amount {
  const unquoted = text.replaceAll('"', '')
  const [, sign, whole = '', fraction = '', exponent = 0, unit = ''] = AMOUNT.exec(unquoted) ?? rejectArgument()
  const powerOfTen = Number(exponent) - fraction.length
  checkSize(Math.abs(powerOfTen) * POWER_OF_TEN_COST)

  const magnitude = BigInt(whole + fraction)
  const digits = sign === '-' ? -magnitude : magnitude
  const scale = 10n ** BigInt(Math.abs(powerOfTen))
  if (powerOfTen < 0) return { numerator: digits, denominator: scale, unit }
  return { numerator: digits * scale, denominator: 1n, unit }
}

/** Returns the factor of a unit in lower case: `k` is 1000 and `ki` is 1024, and so on up to `e`. */
function parseUnit(unit: string): bigint {
  const [, prefix = '', binaryMark] = UNIT.exec(unit) ?? rejectArgument()
  const base = binaryMark ? 1024n : 1000n
  return base ** BigInt(PREFIXES.indexOf(prefix) + 1)
}

/** A fraction of a byte is dropped. */
function parseByteCount(text: string): Value {
  const { numerator, denominator, unit } = parseAmount(text)
  const withoutByteMark = unit.toLowerCase().replace(/b$/, '')
  const factor = unit === '' ? 1n : parseUnit(withoutByteMark)
  return toNumberValue((numerator * factor) / denominator)
}

function parseQuantity(text: string): Value {
  const { numerator, denominator, unit } = parseAmount(text)
  if (unit === '') return divide(numerator, denominator)
  // Only here does case matter: `m` is milli, and `M` is mega.
  if (unit === 'm') return divide(numerator, denominator * 1000n)
  return divide(numerator * parseUnit(unit.toLowerCase()), denominator)
}

function divide(numerator: bigint, denominator: bigint): Value {
  if (numerator % denominator === 0n) return toNumberValue(numerator / denominator)

  const sign = numerator < 0 ? '-' : ''
  const magnitude = numerator < 0 ? -numerator : numerator
  const scaled = magnitude * 10n ** BigInt(DECIMALS)
  // Adding half of the denominator makes the division round to the nearest.
  const rounded = (2n * scaled + denominator) / (2n * denominator)
  const digits = String(rounded).padStart(DECIMALS + 1, '0')
  const decimal = `${sign}${digits.slice(0, -DECIMALS)}.${digits.slice(-DECIMALS)}`
  return parseNumber(decimal.replace(TRAILING_ZEROS, ''))
}

export const unitBuiltins: Builtins = {
  'units.parse_bytes': ([text]) => parseByteCount(expectString(text)),
  'units.parse': ([text]) => parseQuantity(expectString(text)),
}
