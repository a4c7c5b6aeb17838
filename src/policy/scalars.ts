import { z } from 'zod'

// Postern reads every scalar as text. These schemas list numbers and booleans too, because editors do not.

export const text = z.union([z.string(), z.number(), z.boolean()], 'text').transform(String)

/** Accepts text that is not empty. */
export const name = z
  .union([z.string().min(1, 'text that is not empty'), z.number(), z.boolean()], 'text')
  .transform(String)

const nameList = z.array(name, 'a list of names')

/** Accepts one name, or a list of at least one. */
export const names = z.union([name, nameList.min(1, 'at least one name')], 'a name or a list of names')

/** Accepts one name, or a list that may be empty. */
export const anyNames = z.union([name, nameList], 'a name or a list of names')

export const flag = z
  .union([z.boolean(), z.enum(['true', 'True', 'TRUE', 'false', 'False', 'FALSE'])], '`true` or `false`')
  .transform((value) => String(value).toLowerCase() === 'true')

const POSITIVE_INTEGER = /^0*[1-9]\d{0,9}$/
const EXPECTED_SECONDS = 'a whole number of seconds above 0'

export const seconds = z
  .union([z.int().positive(), z.string().regex(POSITIVE_INTEGER, EXPECTED_SECONDS)], EXPECTED_SECONDS)
  .transform(Number)
