import type { Bundle } from '../compile/bundle/bundle.js'
import { toBuffer } from '../lib/bytes.js'
import { isObject, stringifyJson } from '../lib/json.js'
import { stripStoragePrefix } from '../policy/pattern.js'
import { type AnyQuestion, getResource } from '../policy/question.js'

// A pattern loses its `s3://` or `arn:aws:s3:::` when it is read, so the id in a question must lose it too. The id keeps
// it wherever it may be compared with a text that has it.

const PREFIXES_IN_TABLES = ['s3:/', 'arn:aws', '"arn:', '"://']

/** Rego may put a prefix together from parts. */
const PREFIX_IN_REGO = /:\/\/|\b(?:s3|arn):(?![A-Z])/

/** Tells whether a document spells such a prefix where it is kept, as in a condition or in its own Rego. */
export function spellsStoragePrefix({ data, modules }: Bundle): boolean {
  const ownRego = Object.entries(modules).filter(([name]) => name.endsWith('/custom.rego'))
  if (ownRego.some(([, text]) => PREFIX_IN_REGO.test(text))) return true
  return PREFIXES_IN_TABLES.some((prefix) => toBuffer(data).includes(prefix))
}

/** Gives the very same question unless its resource's id has a prefix to drop. */
export function dropStoragePrefix(question: AnyQuestion): AnyQuestion {
  // An id that a route has taken from a request's path is what the backend will see.
  if (!isObject(question) || question.route !== undefined) return question
  const { resource } = question as AnyQuestion
  const { id } = getResource(question)
  if (typeof id !== 'string') return question
  const bareId = stripStoragePrefix(id)
  if (bareId === id || bareId === '') return question
  return { ...question, resource: isObject(resource) ? { ...resource, id: bareId } : bareId }
}

/** Tells whether a question has a prefix in some value, which a pattern such as `${claims.home}/*` would then have too. */
export function holdsStoragePrefix(question: AnyQuestion): boolean {
  return /s3:\/\/|arn:aws:s3:::/.test(stringifyJson(question))
}
