import { bad } from './builtin.js'
import { abbreviation, type Civil, countDays, type Fields, fromCivil, MONTHS, SECOND, WEEKDAYS } from './calendar.js'

// Go spells a layout as the moment `Mon Jan 2 15:04:05 MST 2006`.
const TOKEN =
  /(January|Jan(?![a-z])|Monday|Mon(?![a-z])|MST|002|0[1-6]|15|1|2006|2|__2|_2(?!006)|3|4|5|PM|pm|[Z-]07(?::00:00|0000|:00|00)?|[.,](?:0+|9+)(?!\d))/

const NAMED = new Map(
  Object.entries({
    ANSIC: 'Mon Jan _2 15:04:05 2006',
    UnixDate: 'Mon Jan _2 15:04:05 MST 2006',
    RubyDate: 'Mon Jan 02 15:04:05 -0700 2006',
    RFC822: '02 Jan 06 15:04 MST',
    RFC822Z: '02 Jan 06 15:04 -0700',
    RFC850: 'Monday, 02-Jan-06 15:04:05 MST',
    RFC1123: 'Mon, 02 Jan 2006 15:04:05 MST',
    RFC1123Z: 'Mon, 02 Jan 2006 15:04:05 -0700',
    RFC3339: '2006-01-02T15:04:05Z07:00',
    RFC3339Nano: '2006-01-02T15:04:05.999999999Z07:00',
  }),
)

/** Literal text at the even places, and tokens at the odd ones. */
function piecesOf(layout: string): string[] {
  return (NAMED.get(layout) ?? layout).split(TOKEN)
}

const padded = (value: number, length = 2, filler = '0'): string => String(value).padStart(length, filler)

export function formatTime(time: Civil, layout: string): string {
  const [year, month, day, hour, minute, second] = time.fields
  const [monthName = '', weekday = ''] = [MONTHS[month - 1], WEEKDAYS[time.weekday]]
  const numbers = { 1: month, 2: day, 3: hour % 12 || 12, 4: minute, 5: second, 6: year % 100 }
  const plain: Record<string, string> = {
    ...Object.fromEntries(
      Object.entries(numbers).flatMap(([digit, value]) => [
        [digit, String(value)],
        [`0${digit}`, padded(value)],
      ]),
    ),
    ...{ January: monthName, Jan: monthName.slice(0, 3), Monday: weekday, Mon: weekday.slice(0, 3) },
    ...{
      2006: padded(year, 4),
      15: padded(hour),
      _2: padded(day, 2, ' '),
      __2: padded(time.yearDay, 3, ' '),
      '002': padded(time.yearDay, 3),
    },
    ...{ PM: hour < 12 ? 'AM' : 'PM', pm: hour < 12 ? 'am' : 'pm' },
  }
  const special = (token: string): string => {
    if (token === 'MST') return abbreviation(time) ?? formatOffset(time.offset, time.offset % 3600 ? '-0700' : '-07')
    if (/^[Z-]/.test(token)) return formatOffset(time.offset, token)
    const fraction = token.charAt(0) + padded(time.nanosecond, 9).slice(0, token.length - 1)
    return token[1] === '9' ? fraction.replace(/[.,]?0*$/, '') : fraction
  }
  return piecesOf(layout)
    .map((piece, index) => (index % 2 ? (plain[piece] ?? special(piece)) : piece))
    .join('')
}

function formatOffset(offset: number, token: string): string {
  if (offset === 0 && token.startsWith('Z')) return 'Z'
  const size = Math.abs(offset)
  const parts = [Math.floor(size / 3600), Math.floor(size / 60) % 60, size % 60]
  return (offset < 0 ? '-' : '+') + token.slice(1).replace(/\d\d/g, () => padded(parts.shift() ?? 0))
}

/** What each token reads, and where that goes. */
const READERS: [token: RegExp, text: string, field: string][] = [
  [/^January$/, `(?:${MONTHS.join('|')})`, 'monthName'],
  [/^Jan$/, `(?:${MONTHS.map((name) => name.slice(0, 3)).join('|')})`, 'monthName'],
  [/^Monday$/, `(?:${WEEKDAYS.join('|')})`, 'weekday'],
  [/^Mon$/, `(?:${WEEKDAYS.map((name) => name.slice(0, 3)).join('|')})`, 'weekday'],
  [/^MST$/, 'UTC|GMT|[A-Z]{3,4}T|[A-Z]{3}(?![A-Z])|[+-]\\d+', 'zone'],
  [/^2006$/, '\\d{4}', 'year'],
  [/^06$/, '\\d\\d', 'shortYear'],
  [/^(?:002|__2)$/, ' {0,2}\\d{1,3}', 'yearDay'],
  [/^_2$/, ' ?\\d\\d?', 'day'],
  [/^15$/, '\\d\\d?', 'hour'],
  [/^PM$/, '[AP]M', 'half'],
  [/^pm$/, '[ap]m', 'half'],
  ...['month', 'day', 'hour12', 'minute', 'second'].flatMap((field, index): [RegExp, string, string][] => [
    [new RegExp(`^0${index + 1}$`), '\\d\\d', field],
    [new RegExp(`^${index + 1}$`), '\\d\\d?', field],
  ]),
]

function readerOf(token: string): [text: string, field: string] {
  const [, text, field] = READERS.find(([pattern]) => pattern.test(token)) ?? []
  if (text && field) return [text, field]
  if (/^[Z-]/.test(token))
    return [`${token[0] === 'Z' ? 'Z|' : ''}[+-]${token.slice(1).replace(/\d/g, '\\d')}`, 'offset']
  return [token[1] === '9' ? '(?:[.,]\\d+)?' : `[.,]\\d{${token.length - 1}}`, 'fraction']
}

/** In nanoseconds since the epoch. */
export function parseTime(layout: string, text: string): bigint {
  const found: Record<string, string | undefined> = {}
  let rest = text
  const take = (pattern: string, flags = ''): string => {
    const [match = bad()] = new RegExp(`^(?:${pattern})`, flags).exec(rest) ?? []
    rest = rest.slice(match.length)
    return match
  }
  piecesOf(layout).forEach((piece, index, pieces) => {
    if (index % 2 === 0) {
      take(piece.replace(/[^\w ]/g, '\\$&').replace(/ +/g, '(?: +|$)'))
      return
    }
    const [pattern, field] = readerOf(piece)
    found[field] = take(pattern, field === 'monthName' || field === 'weekday' ? 'i' : '')
    // A fraction may follow the seconds although the layout has none.
    if (field === 'second' && !/^[.,]/.test(pieces[index + 2] ?? '')) found.fraction = take('(?:[.,]\\d+)?')
  })
  return rest === '' ? momentOf(found) : bad()
}

function momentOf(found: Record<string, string | undefined>): bigint {
  const within = (text: string | undefined, low: number, high: number): number =>
    Number(text ?? low) >= low && Number(text ?? low) <= high ? Number(text ?? low) : bad()
  const { shortYear, monthName, half, offset = 'Z', fraction = '' } = found
  const year = shortYear ? Number(shortYear) + (Number(shortYear) >= 69 ? 1900 : 2000) : Number(found.year ?? 0)
  const month = monthName
    ? MONTHS.findIndex((name) => name.toLowerCase().startsWith(monthName.toLowerCase())) + 1
    : within(found.month, 1, 12)
  const isByYearDay = found.yearDay !== undefined && found.day === undefined
  const day = isByYearDay
    ? within(found.yearDay, 1, 337 + countDays(year, 2))
    : within(found.day, 1, countDays(year, month))
  let hour = found.hour12 ? within(found.hour12, 0, 12) : within(found.hour, 0, 23)
  if (half && hour <= 12) hour = (hour % 12) + (/^p/i.test(half) ? 12 : 0)
  const fields: Fields = [
    year,
    isByYearDay ? 1 : month,
    day,
    hour,
    within(found.minute, 0, 59),
    within(found.second, 0, 59),
  ]
  const [hours, minutes, seconds] = offset.match(/\d\d/g) ?? []
  const east =
    (within(hours, 0, 24) * 3600 + within(minutes, 0, 60) * 60 + within(seconds, 0, 60)) * (offset[0] === '-' ? -1 : 1)
  return fromCivil(fields, Number(fraction.slice(1, 10).padEnd(9, '0')), 'UTC') - BigInt(east) * SECOND
}
