import { LRUCache } from 'lru-cache'
import { orBad } from './builtin.js'

export const SECOND = 1_000_000_000n
export const MONTHS = 'January February March April May June July August September October November December'.split(' ')
export const WEEKDAYS = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ')

export type Fields = [year: number, month: number, day: number, hour: number, minute: number, second: number]

/** A moment as the clocks of one time zone show it. */
export interface Civil {
  fields: Fields
  nanosecond: number
  weekday: number
  yearDay: number
  /** Seconds east of UTC. */
  offset: number
  zone: string
}

const formats = new LRUCache<string, Intl.DateTimeFormat>({ max: 100 })

/** Fields beyond their range carry over, as in Go. */
function secondsOf([year, month, day, hour, minute, second]: Fields): number {
  return new Date(0).setUTCFullYear(year, month - 1, day) / 1000 + hour * 3600 + minute * 60 + second
}

export function countDays(year: number, month: number): number {
  return new Date(secondsOf([year, month + 1, 0, 0, 0, 0]) * 1000).getUTCDate()
}

function zoneName(seconds: number, zone: string, timeZoneName: 'longOffset' | 'short', locale = 'en-US'): string {
  const key = `${zone} ${timeZoneName} ${locale}`
  const format =
    formats.get(key) ??
    orBad(() => new Intl.DateTimeFormat(locale, { timeZone: zone === 'Local' ? undefined : zone, timeZoneName }))
  formats.set(key, format)
  return orBad(() => format.formatToParts(seconds * 1000)).find(({ type }) => type === 'timeZoneName')?.value ?? ''
}

function offsetAt(seconds: number, zone: string): number {
  if (zone === '' || zone === 'UTC') return 0
  const [, sign, hours = 0, minutes = 0, rest = 0] =
    /([+\u2212-])(\d+):(\d+)(?::(\d+))?/.exec(zoneName(seconds, zone, 'longOffset')) ?? []
  return (Number(hours) * 3600 + Number(minutes) * 60 + Number(rest)) * (sign === '+' || !sign ? 1 : -1)
}

/** Such as `CET`. Each English locale knows those of its own part of the world; the rest have none. */
export function abbreviation({ fields, offset, zone }: Civil): string | undefined {
  if (zone === '' || zone === 'UTC') return 'UTC'
  const names = ['en-US', 'en-GB', 'en-AU', 'en-IN'].map((locale) =>
    zoneName(secondsOf(fields) - offset, zone, 'short', locale),
  )
  return names.find((name) => /^[A-Z]+$/.test(name))
}

export function toCivil(nanoseconds: bigint, zone: string): Civil {
  const nanosecond = ((nanoseconds % SECOND) + SECOND) % SECOND
  const seconds = Number((nanoseconds - nanosecond) / SECOND)
  const offset = offsetAt(seconds, zone)
  const date = new Date((seconds + offset) * 1000)
  const year = date.getUTCFullYear()
  const fields: Fields = [
    year,
    date.getUTCMonth() + 1,
    date.getUTCDate(),
    date.getUTCHours(),
    date.getUTCMinutes(),
    date.getUTCSeconds(),
  ]
  const yearDay = Math.floor((seconds + offset - secondsOf([year, 1, 0, 0, 0, 0])) / 86_400)
  return { fields, nanosecond: Number(nanosecond), weekday: date.getUTCDay(), yearDay, offset, zone }
}

export function fromCivil(fields: Fields, nanosecond: number, zone: string): bigint {
  const local = secondsOf(fields)
  // Around a change of the clocks the first guess may lie on the wrong side of it.
  const seconds = local - offsetAt(local - offsetAt(local, zone), zone)
  return orBad(() => BigInt(seconds)) * SECOND + BigInt(nanosecond)
}
