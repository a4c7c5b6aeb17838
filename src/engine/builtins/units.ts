import { parseNumber } from '../../lib/json.js'
import { type Builtins, bad, checkSize, numberFrom, str } from './builtin.js'

const AMOUNT = /^([+-]?)(?=\.?\d)(\d*)\.?(\d*)(?:[eE]([+-]?\d{1,6}))?([A-Za-z]*)$/

/** The amount as an exact fraction, and its unit. */
function parseAmount(text: string): { numerator: bigint; denominator: bigint; unit: string } {
  const [, sign, whole = bad(), fraction = '', exponent = 0, unit = ''] = AMOUNT.exec(text.replaceAll('"', '')) ?? []
  const shift = Number(exponent) - fraction.length
  checkSize(Math.abs(shift) * 1000)
  const numerator = BigInt(`${sign === '-' ? '-' : ''}${whole}${fraction}`) * 10n ** BigInt(Math.max(shift, 0))
  return { numerator, denominator: 10n ** BigInt(Math.max(-shift, 0)), unit }
}

/** `k` is 1000 and `ki` is 1024, and so on up to `e`. */
function factorOf(unit: string): bigint {
  const [, prefix = bad(), binary] = /^(?:([kmgtpe])(i?))$/.exec(unit) ?? []
  return (binary ? 1024n : 1000n) ** BigInt('kmgtpe'.indexOf(prefix) + 1)
}

export const unitBuiltins: Builtins = {
  'units.parse_bytes'([text]) {
    const { numerator, denominator, unit } = parseAmount(str(text))
    return numberFrom((numerator * (unit ? factorOf(unit.toLowerCase().replace(/b$/, '')) : 1n)) / denominator)
  },
  'units.parse'([text]) {
    const { numerator, denominator, unit } = parseAmount(str(text))
    const top = numerator * (unit === '' || unit === 'm' ? 1n : factorOf(unit.toLowerCase()))
    const bottom = denominator * (unit === 'm' ? 1000n : 1n)
    if (top % bottom === 0n) return numberFrom(top / bottom)
    // Ten decimals, rounded.
    const digits = String(((top < 0 ? -top : top) * 10n ** 10n * 2n + bottom) / (bottom * 2n)).padStart(11, '0')
    return parseNumber(`${top < 0 ? '-' : ''}${digits.slice(0, -10)}.${digits.slice(-10)}`.replace(/\.?0+$/, ''))
  },
}
