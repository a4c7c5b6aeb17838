import { findZoneAbbreviation, MONTHS, WEEKDAYS, type ZonedTime } from './calendar.js'
import { abbreviate, isOffsetToken, isTrimmedFraction, splitLayout } from './time-layout.js'

/** Matches the trailing zeros of a fraction, and its separator too if no other digit is left. */
const TRAILING_ZEROS = /[.,]?0*$/

/** Formats a time as Go's `Time.Format` does. */
export function formatTime(time: ZonedTime, layout: string): string {
  const simpleTokens = formatSimpleTokens(time)
  const texts = splitLayout(layout).map(({ text, isToken }) => {
    if (!isToken) return text
    if (text === 'MST') return formatZone(time)
    if (isOffsetToken(text)) return formatOffset(time.offset, text)
    return simpleTokens[text] ?? formatFraction(time.nanosecond, text)
  })
  return texts.join('')
}

/** Returns the text for each token but those of the zone, the offset and the fraction. */
function formatSimpleTokens({
  year,
  month,
  day,
  hour,
  minute,
  second,
  weekday,
  yearDay,
}: ZonedTime): Record<string, string> {
  const monthName = MONTHS[month - 1] ?? ''
  const weekdayName = WEEKDAYS[weekday] ?? ''
  const hour12 = hour % 12 || 12
  const meridiem = hour < 12 ? 'AM' : 'PM'
  return {
    '2006': pad(year, 4),
    '06': pad(year % 100),
    January: monthName,
    Jan: abbreviate(monthName),
    '1': String(month),
    '01': pad(month),
    Monday: weekdayName,
    Mon: abbreviate(weekdayName),
    '2': String(day),
    '02': pad(day),
    _2: pad(day, 2, ' '),
    '002': pad(yearDay, 3),
    __2: pad(yearDay, 3, ' '),
    '15': pad(hour),
    '3': String(hour12),
    '03': pad(hour12),
    '4': String(minute),
    '04': pad(minute),
    '5': String(second),
    '05': pad(second),
    PM: meridiem,
    pm: meridiem.toLowerCase(),
  }
}

/** A zone that has no abbreviation is shown by its offset. */
function formatZone(time: ZonedTime): string {
  const isWholeHours = time.offset % 3600 === 0
  return findZoneAbbreviation(time) ?? formatOffset(time.offset, isWholeHours ? '-07' : '-0700')
}

function formatOffset(offset: number, token: string): string {
  if (offset === 0 && token.startsWith('Z')) return 'Z'
  const sign = offset < 0 ? '-' : '+'
  const magnitude = Math.abs(offset)
  const hours = Math.floor(magnitude / 3600)
  const minutes = Math.floor(magnitude / 60) % 60
  const seconds = magnitude % 60
  // Each pair of digits in the token takes the next of these.
  const parts = [hours, minutes, seconds]
  return sign + token.slice(1).replace(/\d\d/g, () => pad(parts.shift() ?? 0))
}

function formatFraction(nanosecond: number, token: string): string {
  const separator = token.charAt(0)
  const digits = pad(nanosecond, 9).slice(0, token.length - 1)
  const fraction = separator + digits
  return isTrimmedFraction(token) ? fraction.replace(TRAILING_ZEROS, '') : fraction
}

function pad(value: number, length = 2, filler = '0'): string {
  return String(value).padStart(length, filler)
}
