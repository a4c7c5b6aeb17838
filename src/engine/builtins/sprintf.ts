import { bytesFromText } from '../byte-text.js'
import { isNumber, toLiteral, type Value } from '../values.js'
import { checkSize } from './builtin.js'

/** OPA hands Go's `Sprintf` an integer, a float, or else text. */
type Operand = bigint | number | string

interface Spec {
  flags: string
  width: number
  precision?: number
  verb: string
}

const DIRECTIVE = /%([-+# 0]*)(?:\[(\d+)\])?(\d*)(?:\.(\d*))?(?:\[(\d+)\])?(.?)/gsu
const NAMED_ESCAPES = new Map(
  [...'\x07\b\f\n\r\t\v"\\'].map((character, index) => [character, `\\${'abfnrtv"\\'[index]}`]),
)
const RADIXES: Record<string, [radix: number, prefix: string] | undefined> = {
  d: [10, ''],
  v: [10, ''],
  b: [2, '0b'],
  o: [8, '0'],
  x: [16, '0x'],
  X: [16, '0X'],
}

/** Go's `strconv.Quote`. */
export function goQuote(text: string): string {
  const escapeOne = (character: string): string => {
    const code = character.codePointAt(0) ?? 0
    const hex = (length: number, value = code): string => value.toString(16).padStart(length, '0')
    if (code < 0x80 || !character.isWellFormed()) return NAMED_ESCAPES.get(character) ?? `\\x${hex(2, code & 0xff)}`
    return code < 0x10000 ? `\\u${hex(4)}` : `\\U${hex(8)}`
  }
  return `"${text.replace(/["\\]|[^\p{L}\p{M}\p{N}\p{P}\p{S} ]/gu, escapeOne)}"`
}

/** Go's `fmt.Sprintf`, with its complaints such as `%!d(string=a)`. */
export function sprintf(format: string, values: Value[]): string {
  const operands = values.map(operandOf)
  let next = 0
  let reordered = false
  const text = format.replace(
    DIRECTIVE,
    (_, flags: string, early?: string, width = '', precision?: string, late?: string, verb = '') => {
      if (verb === '') return '%!(NOVERB)'
      if (verb === '%') return '%'
      const index = late ?? early
      if (index !== undefined) {
        reordered = true
        if (operands[Number(index) - 1] === undefined || (early && (width || precision !== undefined)))
          return `%!${verb}(BADINDEX)`
        next = Number(index) - 1
      }
      const operand = operands[next]
      if (operand === undefined) return `%!${verb}(MISSING)`
      next++
      const spec = {
        flags,
        verb,
        width: Number(width),
        precision: precision === undefined ? undefined : Number(precision),
      }
      if (verb === '*' || (spec.precision ?? 0) > 100)
        throw new Error('sprintf takes no `*`, and no precision above 100')
      checkSize(spec.width)
      return render(operand, spec) ?? `%!${verb}(${describe(operand, spec)})`
    },
  )
  const extra = reordered
    ? []
    : operands.slice(next).map((operand) => describe(operand, { flags: '', width: 0, verb: 'v' }))
  return extra.length > 0 ? `${text}%!(EXTRA ${extra.join(', ')})` : text
}

function operandOf(value: Value): Operand {
  if (!isNumber(value)) return typeof value === 'string' ? value : toLiteral(value, goQuote)
  return /^-?\d+$/.test(String(value)) ? BigInt(String(value)) : Number(String(value))
}

function typeOf(operand: Operand): string {
  if (typeof operand !== 'bigint') return typeof operand === 'string' ? 'string' : 'float64'
  return BigInt.asIntN(64, operand) === operand ? 'int64' : '*big.Int'
}

function describe(operand: Operand, spec: Spec): string {
  return `${typeOf(operand)}=${render(operand, { ...spec, verb: 'v' }, true)}`
}

/** Gives nothing when the verb does not suit the operand. */
function render(operand: Operand, given: Spec, keepsFlags = false): string | undefined {
  const isPlain = given.verb === 'v' && !keepsFlags
  const spec = isPlain ? { ...given, flags: given.flags.replace(/[+#]/g, '') } : given
  if (spec.verb === 'T') return renderText(typeOf(operand), { ...spec, verb: 's' })
  if (typeof operand === 'string')
    return renderText(operand, isPlain && given.flags.includes('#') ? { ...spec, verb: 'q' } : spec)
  return typeof operand === 'bigint' ? renderInteger(operand, spec) : renderFloat(operand, spec)
}

function pad(text: string, { flags, width }: Spec, sign = ''): string {
  const missing = Math.max(0, width - [...text].length - sign.length)
  if (flags.includes('-')) return sign + text + ' '.repeat(missing)
  return flags.includes('0') ? sign + '0'.repeat(missing) + text : ' '.repeat(missing) + sign + text
}

function signOf(isNegative: boolean, { flags }: Spec): string {
  return isNegative ? '-' : flags.includes('+') ? '+' : flags.includes(' ') ? ' ' : ''
}

function renderText(text: string, spec: Spec): string | undefined {
  const { verb, precision } = spec
  const cut = [...text].slice(0, precision).join('')
  if (verb === 's' || verb === 'v' || verb === 'q') return pad(verb === 'q' ? goQuote(cut) : cut, spec)
  const hex =
    (text && spec.flags.includes('#') ? '0x' : '') + bytesFromText(text).subarray(0, precision).toString('hex')
  return verb === 'x' || verb === 'X' ? pad(verb === 'x' ? hex : hex.toUpperCase(), spec) : undefined
}

function renderInteger(value: bigint, spec: Spec): string | undefined {
  const { verb, flags, precision } = spec
  if (verb === 'c' || verb === 'q') {
    const character = value >= 0 && value <= 0x10ffff ? String.fromCodePoint(Number(value)).toWellFormed() : '\ufffd'
    return pad(
      verb === 'c'
        ? character
        : `'${character === '"' ? character : goQuote(character).slice(1, -1).replace("'", "\\'")}'`,
      spec,
    )
  }
  const [radix, prefix] = RADIXES[verb] ?? []
  if (!radix) return undefined
  const digits =
    value === 0n && precision === 0 ? '' : (value < 0 ? -value : value).toString(radix).padStart(precision ?? 0, '0')
  const text = (flags.includes('#') ? prefix : '') + (verb === 'X' ? digits.toUpperCase() : digits)
  return pad(
    text,
    precision === undefined ? spec : { ...spec, flags: flags.replaceAll('0', '') },
    digits && signOf(value < 0, spec),
  )
}

function renderFloat(value: number, spec: Spec): string | undefined {
  const { verb, precision } = spec
  const size = Math.abs(value)
  let text: string
  if (verb === 'f' || verb === 'F') text = fixed(size, precision ?? 6)
  else if (verb === 'e' || verb === 'E') text = exponential(size, precision ?? 6)
  else if (verb === 'g' || verb === 'G' || verb === 'v') {
    const rounded = precision === undefined ? size : Number(exponential(size, Math.max(precision, 1) - 1))
    const exponent = Number(rounded.toExponential().split('e')[1])
    const threshold = precision === undefined ? 6 : Math.max(precision, 1)
    text = exponent < -4 || exponent >= threshold ? exponential(rounded) : String(rounded)
  } else return undefined
  return pad(verb === 'E' || verb === 'G' ? text.toUpperCase() : text, spec, signOf(value < 0, spec))
}

function fixed(size: number, decimals: number): string {
  if (size >= 1e21) return `${BigInt(size)}${decimals > 0 ? '.' : ''}${'0'.repeat(decimals)}`
  return halfToEven(size.toFixed(decimals), size.toFixed(100))
}

function exponential(size: number, decimals?: number): string {
  const [digits = '', exponent = ''] = size.toExponential(decimals).split('e')
  const [exact = ''] = size.toExponential(100).split('e')
  return `${decimals === undefined ? digits : halfToEven(digits, exact)}e${exponent[0]}${exponent.slice(1).padStart(2, '0')}`
}

/** JavaScript rounds an exact half up, and Go to the even digit. */
function halfToEven(rounded: string, exact: string): string {
  const down = exact.slice(0, rounded.length)
  return /^\.?50*$/.test(exact.slice(rounded.length)) && /[02468]$/.test(down) ? down : rounded
}
