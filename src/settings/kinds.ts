import { KIB } from '../lib/limits.js'

/** How a setting's value is read, from a flag, a variable or the config file. `parse` throws what it expected. */
export interface Kind<T> {
  /** Left out for a switch. */
  placeholder?: string
  /** Whether the flag may be repeated. */
  repeats?: boolean
  parse(value: unknown): T
  show?(value: T): string
}

function scalar(value: unknown, expected: string): string {
  if (typeof value === 'object') throw new Error(expected)
  return String(value)
}

export function text(placeholder: string): Kind<string> {
  return { placeholder, parse: (value) => scalar(value, 'text') }
}

/** Repeated flags, a list in the config file, or text with commas. */
export function list(placeholder: string): Kind<string[]> {
  const parse = (value: unknown): string[] => {
    const given = [value].flat().flatMap((item) => scalar(item, 'a list of text').split(','))
    const items = given.map((one) => one.trim()).filter(Boolean)
    // An audience from a variable that is not set would otherwise switch its check off.
    if (items.length === 0 && given.length > 0) throw new Error('a list that is not blank')
    return items
  }
  return { placeholder, repeats: true, parse, show: (values) => values.join(', ') }
}

export function choice<T extends string>(...choices: T[]): Kind<T> {
  const parse = (value: unknown): T => {
    const chosen = choices.find((one) => one === value)
    if (!chosen) throw new Error(`one of ${choices.join(', ')}`)
    return chosen
  }
  return { placeholder: choices.join('|'), parse }
}

export const onOff: Kind<boolean> = {
  parse(value) {
    if (/^(?:true|on|yes|1)$/i.test(String(value))) return true
    if (/^(?:false|off|no|0)$/i.test(String(value))) return false
    throw new Error('true or false')
  },
  show: (value) => (value ? 'on' : 'off'),
}

function quantity(
  placeholder: string,
  units: Record<string, number>,
  expected: string,
  accepts: (value: number) => boolean,
): Kind<number> {
  const parse = (value: unknown): number => {
    const [, digits, unit = ''] = /^(\d+(?:\.\d+)?) ?([A-Za-z]*)$/.exec(scalar(value, expected)) ?? []
    const result =
      Number(digits) * (unit === '' ? 1 : Object.hasOwn(units, unit) ? (units[unit] ?? Number.NaN) : Number.NaN)
    if (!accepts(result)) throw new Error(expected)
    return result
  }
  const show = (value: number): string => {
    const [unit, size] = Object.entries(units).findLast(([, one]) => value >= one && value % one === 0) ?? ['', 1]
    return `${value / size}${unit}`
  }
  return { placeholder, parse, show }
}

const TIME_UNITS = { ms: 0.001, s: 1, m: 60, h: 3600, d: 86_400 }
/** Node's timers overflow a little above this. */
const LONGEST = 24 * TIME_UNITS.d

/** In seconds. */
export const duration = quantity(
  'time',
  TIME_UNITS,
  'a time such as 30, 500ms or 5m, up to 24d',
  (value) => value <= LONGEST,
)
export const positiveDuration = quantity(
  'time',
  TIME_UNITS,
  'a time above 0, such as 30, 500ms or 5m, up to 24d',
  (value) => value >= 0.001 && value <= LONGEST,
)
export const size = quantity(
  'size',
  { KiB: KIB, MiB: KIB ** 2, GiB: KIB ** 3 },
  'a size such as 65536, 64KiB or 16MiB',
  (value) => Number.isSafeInteger(value) && value > 0,
)
export const count = quantity('count', {}, 'a whole number', Number.isSafeInteger)
