// These functions format a number that is not negative, as Go's `strconv.FormatFloat` does.

/** JavaScript prints at most this many decimals. */
export const MAX_PRECISION = 100
const DEFAULT_PRECISION = 6
/** From here up, `toFixed` writes an exponent. */
const TO_FIXED_LIMIT = 1e21
/** Below this exponent, `%g` changes to the exponential form. */
const MIN_PLAIN_EXPONENT = -4
const EXACT_HALF = /^\.?50*$/
const ENDS_IN_EVEN_DIGIT = /[02468]$/

/** Formats for one of `sprintf`'s verbs. Returns undefined if the verb is not for floats. */
export function formatFloat(magnitude: number, verb: string, precision: number | undefined): string | undefined {
  switch (verb) {
    case 'f':
    case 'F':
      return formatFixed(magnitude, precision ?? DEFAULT_PRECISION)
    case 'e':
      return formatExponential(magnitude, precision ?? DEFAULT_PRECISION)
    case 'E':
      return formatExponential(magnitude, precision ?? DEFAULT_PRECISION).toUpperCase()
    case 'g':
    case 'v':
      return formatGeneral(magnitude, precision)
    case 'G':
      return formatGeneral(magnitude, precision).toUpperCase()
    default:
      return undefined
  }
}

function formatFixed(magnitude: number, decimals: number): string {
  if (magnitude >= TO_FIXED_LIMIT) {
    const fraction = decimals > 0 ? `.${'0'.repeat(decimals)}` : ''
    return `${BigInt(magnitude)}${fraction}`
  }
  return roundHalfToEven(magnitude.toFixed(decimals), magnitude.toFixed(MAX_PRECISION))
}

/** Without `decimals`, it writes as many as are needed to tell the number from its neighbours. */
function formatExponential(magnitude: number, decimals?: number): string {
  const [rounded = '', exponent = ''] = magnitude.toExponential(decimals).split('e')
  const [exact = ''] = magnitude.toExponential(MAX_PRECISION).split('e')
  const mantissa = decimals === undefined ? rounded : roundHalfToEven(rounded, exact)
  const exponentSign = exponent.charAt(0)
  const exponentDigits = exponent.slice(1).padStart(2, '0')
  return `${mantissa}e${exponentSign}${exponentDigits}`
}

/** Uses the exponential form only for a large or a small number. Here `precision` counts significant digits. */
function formatGeneral(magnitude: number, precision: number | undefined): string {
  const digits = Math.max(precision ?? DEFAULT_PRECISION, 1)
  const rounded = precision === undefined ? magnitude : Number(formatExponential(magnitude, digits - 1))
  const exponent = Number(rounded.toExponential().split('e')[1])
  const needsExponent = exponent < MIN_PLAIN_EXPONENT || exponent >= digits
  return needsExponent ? formatExponential(rounded) : String(rounded)
}

/** Corrects the rounding of `exact`. JavaScript rounds an exact half up, and Go rounds it to the even digit. */
function roundHalfToEven(rounded: string, exact: string): string {
  const truncated = exact.slice(0, rounded.length)
  const remainder = exact.slice(rounded.length)
  return EXACT_HALF.test(remainder) && ENDS_IN_EVEN_DIGIT.test(truncated) ? truncated : rounded
}
