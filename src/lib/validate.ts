import { z } from 'zod'
import { InvalidParameterError } from './errors.js'
import { ExactNumber, isObject, type JsonObject } from './json.js'

/** Checks a value from outside. The error names `what` it is, and the place of each problem in it. */
export function validate<T>(schema: z.ZodType<T>, value: unknown, what: string): T {
  const result = schema.safeParse(value)
  if (result.success) return result.data
  const problems = result.error.issues.slice(0, 10).map(({ path, message }) => {
    const text = message.replace(/^Invalid input: /, '')
    return path.length > 0 ? `${z.core.toDotPath(path)}: ${text}` : text
  })
  throw new InvalidParameterError(`${what} is not valid: ${problems.join('; ')}`)
}

/** A name or an id. A number counts as its text. */
export const identifier = z
  .union([z.string(), z.number(), z.instanceof(ExactNumber)], 'expected text')
  .transform(String)
  .refine((text) => text !== '' && text.isWellFormed() && !text.includes('\0'), 'expected text that is not empty')

/** Any JSON object, as it is. `z.record` would drop a key named `__proto__`. */
export const jsonObject = z.custom<JsonObject>(isObject, 'expected an object').meta({ type: 'object' })
