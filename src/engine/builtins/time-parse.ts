import { rejectArgument } from './builtin.js'
import { countDaysInMonth, type DateTime, MONTHS, SECOND, toEpochNanoseconds, WEEKDAYS } from './calendar.js'
import { abbreviate, isOffsetToken, isTrimmedFraction, splitLayout } from './time-layout.js'

/** The text that each token of a layout matched. The weekday and the zone's name are read, but change nothing. */
interface TimeFields {
  year?: string
  shortYear?: string
  month?: string
  monthName?: string
  day?: string
  yearDay?: string
  weekday?: string
  hour?: string
  hour12?: string
  meridiem?: string
  minute?: string
  second?: string
  fraction?: string
  offset?: string
  zone?: string
}

/** Says what text a token matches, and which field that text is. */
interface TokenSyntax {
  field: keyof TimeFields
  pattern: string
  flags?: string
}

const TWO_DIGITS = '\\d\\d'
const ONE_OR_TWO_DIGITS = '\\d\\d?'
const YEAR_DAY = ' {0,2}\\d{1,3}'
const OPTIONAL_FRACTION = '(?:[.,]\\d+)?'
/** As in Go, a two-digit year from this one up lies in the 1900s, and any other in the 2000s. */
const FIRST_SHORT_YEAR_OF_1900S = 69
const DAYS_OUTSIDE_FEBRUARY = 337

const TOKEN_SYNTAX: Record<string, TokenSyntax | undefined> = {
  '2006': { field: 'year', pattern: '\\d{4}' },
  '06': { field: 'shortYear', pattern: TWO_DIGITS },
  January: { field: 'monthName', pattern: MONTHS.join('|'), flags: 'i' },
  Jan: { field: 'monthName', pattern: MONTHS.map(abbreviate).join('|'), flags: 'i' },
  '1': { field: 'month', pattern: ONE_OR_TWO_DIGITS },
  '01': { field: 'month', pattern: TWO_DIGITS },
  Monday: { field: 'weekday', pattern: WEEKDAYS.join('|'), flags: 'i' },
  Mon: { field: 'weekday', pattern: WEEKDAYS.map(abbreviate).join('|'), flags: 'i' },
  '2': { field: 'day', pattern: ONE_OR_TWO_DIGITS },
  '02': { field: 'day', pattern: TWO_DIGITS },
  _2: { field: 'day', pattern: ` ?${ONE_OR_TWO_DIGITS}` },
  '002': { field: 'yearDay', pattern: YEAR_DAY },
  __2: { field: 'yearDay', pattern: YEAR_DAY },
  '15': { field: 'hour', pattern: ONE_OR_TWO_DIGITS },
  '3': { field: 'hour12', pattern: ONE_OR_TWO_DIGITS },
  '03': { field: 'hour12', pattern: TWO_DIGITS },
  '4': { field: 'minute', pattern: ONE_OR_TWO_DIGITS },
  '04': { field: 'minute', pattern: TWO_DIGITS },
  '5': { field: 'second', pattern: ONE_OR_TWO_DIGITS },
  '05': { field: 'second', pattern: TWO_DIGITS },
  PM: { field: 'meridiem', pattern: '[AP]M' },
  pm: { field: 'meridiem', pattern: '[ap]m' },
  MST: { field: 'zone', pattern: 'UTC|GMT|[A-Z]{3,4}T|[A-Z]{3}(?![A-Z])|[+-]\\d+' },
}

/** Parses a time as Go's `time.Parse` does, and returns the nanoseconds since the epoch. */
export function parseTime(layout: string, text: string): bigint {
  const fields = matchLayout(layout, text)
  const fractionDigits = (fields.fraction ?? '').slice(1, 10)
  const nanosecond = Number(fractionDigits.padEnd(9, '0'))
  const offset = BigInt(readOffset(fields)) * SECOND
  return toEpochNanoseconds(readDateTime(fields), nanosecond, 'UTC') - offset
}

function matchLayout(layout: string, text: string): TimeFields {
  let rest = text
  const consume = (pattern: string, flags = ''): string => {
    const [matched] = new RegExp(`^(?:${pattern})`, flags).exec(rest) ?? rejectArgument()
    rest = rest.slice(matched.length)
    return matched
  }

  const fields: TimeFields = {}
  const pieces = splitLayout(layout)
  for (const [index, piece] of pieces.entries()) {
    if (!piece.isToken) {
      consume(toLiteralPattern(piece.text))
      continue
    }
    const { field, pattern, flags } = getTokenSyntax(piece.text)
    fields[field] = consume(pattern, flags)

    // A fraction may follow the seconds although the layout has none.
    const nextToken = pieces[index + 2]?.text ?? ''
    const isFractionNext = /^[.,]/.test(nextToken)
    if (field === 'second' && !isFractionNext) fields.fraction = consume(OPTIONAL_FRACTION)
  }
  return rest === '' ? fields : rejectArgument()
}

/** As in Go, spaces in a layout match any number of spaces, or the end of the text. */
function toLiteralPattern(literal: string): string {
  const escaped = literal.replace(/[^\w ]/g, '\\$&')
  return escaped.replace(/ +/g, '(?: +|$)')
}

function getTokenSyntax(token: string): TokenSyntax {
  const syntax = TOKEN_SYNTAX[token]
  if (syntax) return syntax
  if (isOffsetToken(token)) {
    const numeric = `[+-]${token.slice(1).replace(/\d/g, '\\d')}`
    return { field: 'offset', pattern: token.startsWith('Z') ? `Z|${numeric}` : numeric }
  }
  if (isTrimmedFraction(token)) return { field: 'fraction', pattern: OPTIONAL_FRACTION }
  return { field: 'fraction', pattern: `[.,]\\d{${token.length - 1}}` }
}

function readDateTime(fields: TimeFields): DateTime {
  const year = readYear(fields)
  const month = readMonth(fields)
  const clock = {
    hour: readHour(fields),
    minute: readNumber(fields.minute, 0, 59),
    second: readNumber(fields.second, 0, 59),
  }
  if (fields.yearDay !== undefined && fields.day === undefined) {
    // The days beyond January carry over into the later months.
    const daysInYear = DAYS_OUTSIDE_FEBRUARY + countDaysInMonth(year, 2)
    return { year, month: 1, day: readNumber(fields.yearDay, 1, daysInYear), ...clock }
  }
  return { year, month, day: readNumber(fields.day, 1, countDaysInMonth(year, month)), ...clock }
}

function readYear({ year, shortYear }: TimeFields): number {
  if (!shortYear) return Number(year ?? 0)
  const century = Number(shortYear) >= FIRST_SHORT_YEAR_OF_1900S ? 1900 : 2000
  return century + Number(shortYear)
}

function readMonth({ month, monthName }: TimeFields): number {
  if (!monthName) return readNumber(month, 1, 12)
  const prefix = monthName.toLowerCase()
  return MONTHS.findIndex((name) => name.toLowerCase().startsWith(prefix)) + 1
}

function readHour({ hour, hour12, meridiem }: TimeFields): number {
  const shown = hour12 ? readNumber(hour12, 0, 12) : readNumber(hour, 0, 23)
  if (!meridiem || shown > 12) return shown
  const isAfternoon = meridiem.toUpperCase() === 'PM'
  return (shown % 12) + (isAfternoon ? 12 : 0)
}

/** Returns the number of seconds by which the time is ahead of UTC. */
function readOffset({ offset = 'Z' }: TimeFields): number {
  const [hours, minutes, seconds] = offset.match(/\d\d/g) ?? []
  const magnitude = readNumber(hours, 0, 24) * 3600 + readNumber(minutes, 0, 60) * 60 + readNumber(seconds, 0, 60)
  return offset.startsWith('-') ? -magnitude : magnitude
}

/** Rejects a number outside the range. A field that the layout does not have takes the value `min`. */
function readNumber(text: string | undefined, min: number, max: number): number {
  const value = Number(text ?? min)
  return value >= min && value <= max ? value : rejectArgument()
}
