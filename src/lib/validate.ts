import { z } from 'zod'
import { InvalidParameterError } from './errors.js'
import { ExactNumber, isObject, type JsonObject } from './json.js'

const MAX_REPORTED_PROBLEMS = 10

/** Checks a value from outside. The error names `what` it is, and the place of each problem in it. */
export function validate<T>(schema: z.ZodType<T>, value: unknown, what: string): T {
  const result = schema.safeParse(value)
  if (result.success) return result.data
  const problems = result.error.issues.slice(0, MAX_REPORTED_PROBLEMS).map(describeIssue)
  throw new InvalidParameterError(`${what} is not valid: ${problems.join('; ')}`)
}

function describeIssue({ path, message }: z.core.$ZodIssue): string {
  const text = message.replace(/^Invalid input: /, '')
  return path.length > 0 ? `${z.core.toDotPath(path)}: ${text}` : text
}

/** Accepts a name or an id. A number counts as its text. */
export const identifier = z
  .union([z.string(), z.number(), z.instanceof(ExactNumber)], 'expected text')
  .transform(String)
  .refine((text) => text !== '' && text.isWellFormed() && !text.includes('\0'), 'expected text that is not empty')

/** Accepts any JSON object, unchanged. `z.record` would drop a key named `__proto__`. */
export const jsonObject = z.custom<JsonObject>(isObject, 'expected an object').meta({ type: 'object' })
