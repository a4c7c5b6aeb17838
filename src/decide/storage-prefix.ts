import type { Bundle } from '../compile/bundle/bundle.js'
import { toBuffer } from '../lib/bytes.js'
import { isObject, stringifyJson } from '../lib/json.js'
import { stripStoragePrefix } from '../policy/pattern.js'
import type { AnyQuestion } from '../policy/question.js'

// A pattern loses its `s3://` or `arn:aws:s3:::` when it is read, so the id in a question must lose it too.

const PREFIX_STARTS = ['s3:/', 'arn:', '"://']

/** Tells whether a document spells such a prefix where it is kept, as in a condition or in its own Rego. */
export function spellsStoragePrefix({ data, modules }: Bundle): boolean {
  const texts = [toBuffer(data), ...Object.values(modules)]
  return texts.some((text) => PREFIX_STARTS.some((start) => text.includes(start)))
}

/** Gives the very same question unless its resource's id has a prefix to drop. */
export function dropStoragePrefix(question: AnyQuestion): AnyQuestion {
  // An id that a route has taken from a request's path is what the backend will see.
  if (!isObject(question) || question.route !== undefined) return question
  const { resource, subject, params } = question as AnyQuestion
  const id = isObject(resource) ? resource.id : resource
  if (typeof id !== 'string') return question
  const bareId = stripStoragePrefix(id)
  if (bareId === id || bareId === '') return question

  // A pattern such as `${claims.home}/*` may get the prefix from the question itself.
  const prefix = id.slice(0, -bareId.length)
  if (stringifyJson({ subject, params }).includes(prefix)) return question
  return { ...question, resource: isObject(resource) ? { ...resource, id: bareId } : bareId }
}
