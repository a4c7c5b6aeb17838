import type { Value } from '../values.js'
import { type Builtins, bad, bigint, int64, integer, numberFrom, str } from './builtin.js'
import { type Civil, countDays, fromCivil, SECOND, toCivil, WEEKDAYS } from './calendar.js'
import { formatTime, parseTime } from './time-layout.js'

const HOUR = 3600n * SECOND
const UNITS = new Map(
  Object.entries({
    ns: 1n,
    us: 1000n,
    µs: 1000n,
    μs: 1000n,
    ms: 1_000_000n,
    s: SECOND,
    m: 60n * SECOND,
    h: HOUR,
    d: 24n * HOUR,
    w: 168n * HOUR,
    y: 8760n * HOUR,
  }),
)

/** A time is nanoseconds, or `[nanoseconds, zone]`, or `[nanoseconds, zone, layout]`. */
function timeOf(value: Value | undefined): { nanoseconds: bigint; zone: string; layout: string } {
  const [nanoseconds, zone = '', layout = ''] = Array.isArray(value) ? value : [value]
  return { nanoseconds: int64(bigint(nanoseconds)), zone: str(zone), layout: str(layout) }
}

function civilOf(value: Value | undefined): Civil {
  const { nanoseconds, zone } = timeOf(value)
  return toCivil(nanoseconds, zone)
}

function parseDuration(text: string): bigint {
  const [, sign, body = bad()] = /^([+-]?)(0|(?:(?:\d+\.?\d*|\.\d+)[^\d.]+)+)$/.exec(text) ?? []
  let total = 0n
  for (const [, whole = '', fraction = '', name = ''] of body.matchAll(/(\d*)\.?(\d*)([^\d.]+)/g)) {
    total += (BigInt(whole + fraction) * (UNITS.get(name) ?? bad())) / 10n ** BigInt(fraction.length)
  }
  return int64(sign === '-' ? -total : total)
}

/** The calendar difference, on the first time's clocks. */
function difference(first: Value | undefined, second: Value | undefined): number[] {
  const { nanoseconds, zone } = timeOf(first)
  const moments = [nanoseconds, civilOf(second) && timeOf(second).nanoseconds].sort((a, b) => Number(a - b))
  const [from = bad(), to = bad()] = moments.map((moment) => toCivil(moment, zone).fields)
  const sizes = [0, 12, countDays(from[0], from[1]), 24, 60, 60]
  const parts: number[] = []
  let borrowed = 0
  for (let index = 5; index >= 0; index--) {
    const part = (to[index] ?? 0) - (from[index] ?? 0) - borrowed
    borrowed = part < 0 ? 1 : 0
    parts.unshift(part + borrowed * (sizes[index] ?? 0))
  }
  return parts
}

export const timeBuiltins: Builtins = {
  'time.now_ns': (_, { now }) => numberFrom(now),
  'time.parse_rfc3339_ns': ([text]) => numberFrom(int64(parseTime('RFC3339', str(text)))),
  'time.parse_ns': ([layout, text]) => numberFrom(int64(parseTime(str(layout), str(text)))),
  'time.parse_duration_ns': ([text]) => numberFrom(parseDuration(str(text))),
  'time.format': ([time]) => formatTime(civilOf(time), timeOf(time).layout || 'RFC3339Nano'),
  'time.date': ([time]) => civilOf(time).fields.slice(0, 3),
  'time.clock': ([time]) => civilOf(time).fields.slice(3),
  'time.weekday': ([time]) => WEEKDAYS[civilOf(time).weekday] ?? bad(),
  'time.diff': ([first, second]) => difference(first, second),
  'time.add_date'([time, years, months, days]) {
    const {
      fields: [year, month, day, ...clock],
      nanosecond,
      zone,
    } = civilOf(time)
    return numberFrom(
      int64(
        fromCivil([year + integer(years), month + integer(months), day + integer(days), ...clock], nanosecond, zone),
      ),
    )
  },
}
