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

/** A list of a subject or of a resource, such as its roles, has at most this many items. */
const MAX_LIST_ITEMS = 50_000

/** Accepts a list. It looks no further than the first bad item, since zod takes long to describe each one. */
export function listOf<T>(item: z.ZodType<T>): z.ZodType<T[]> {
  const cutAfterProblem = (value: unknown, context: z.RefinementCtx): unknown => {
    if (!Array.isArray(value) || value.length <= MAX_REPORTED_PROBLEMS) return value
    if (value.length > MAX_LIST_ITEMS) {
      context.addIssue({ code: 'custom', message: `expected at most ${MAX_LIST_ITEMS} items` })
      return []
    }
    const firstBad = value.findIndex((candidate) => !item.safeParse(candidate).success)
    return firstBad === -1 ? value : value.slice(0, firstBad + 1)
  }
  return z.preprocess(cutAfterProblem, z.array(item))
}

/** Accepts any JSON object, unchanged. `z.record` would drop a key named `__proto__`. */
export const jsonObject = z.custom<JsonObject>(isObject, 'expected an object').meta({ type: 'object' })
