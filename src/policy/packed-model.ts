import { deserialize, serialize } from 'node:v8'
import type { Policy } from './model.js'

/**
 * Holds a model as bytes. Passing a large model between threads would keep decisions waiting while each of its
 * objects is copied. The bytes are never stored, since their form depends on the version of Node.
 */
export interface PackedModel {
  packed: Uint8Array
}

export function packModel(model: Policy): PackedModel {
  return { packed: serialize(model) }
}

export function unpackModel({ packed }: PackedModel): Policy {
  return deserialize(packed)
}
