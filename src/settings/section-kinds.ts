import { z } from 'zod'
import { describeError } from '../lib/errors.js'
import { isHttpUrl } from '../lib/http-client/call.js'
import type { Kind } from './kinds.js'

/** Builds the schema of a value inside a section, which is read as a plain setting of this kind is. */
export function ofKind<T>(kind: Kind<T>): z.ZodType<T> {
  return z.unknown().transform((value, context) => {
    try {
      return kind.parse(value)
    } catch (error) {
      context.addIssue({ code: 'custom', message: `expected ${describeError(error)}` })
      return z.NEVER
    }
  })
}

export const httpUrl = z.string().refine(isHttpUrl, 'expected an http or https URL')
export const headerName = z.string().regex(/^[A-Za-z0-9-]+$/, 'expected a header name of letters, digits and `-`')
export const headers = z.record(z.string(), z.string())
