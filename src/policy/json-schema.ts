import { z } from 'zod'
import type { JsonObject } from '../lib/json.js'
import { documentSchema, SCHEMAS_BY_PLACEHOLDER } from './schema.js'

/**
 * Generates the JSON Schema of a policy document, for editors. It checks only the shape, where `postern check` also
 * checks the meaning.
 */
export function generatePolicyJsonSchema(): JsonObject {
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'Postern policy',
    ...toJsonSchema(documentSchema),
  }
}

function toJsonSchema(schema: z.ZodType): JsonObject {
  const { $schema: _, ...converted } = z.toJSONSchema(schema, {
    target: 'draft-7',
    io: 'input',
    override({ zodSchema, jsonSchema }) {
      const actualSchema = SCHEMAS_BY_PLACEHOLDER.get(zodSchema)
      if (actualSchema) Object.assign(jsonSchema, toJsonSchema(actualSchema))
      // Authors may add keys of their own to any map, if those start with `x-`.
      if (jsonSchema.additionalProperties === false) jsonSchema.patternProperties = { '^x-': {} }
    },
  })
  return converted
}
