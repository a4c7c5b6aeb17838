import { z } from 'zod'
import type { JsonObject } from '../lib/json.js'
import { documentSchema, PARTS } from './schema.js'

/** The JSON Schema of a policy document, for editors. It checks the shape; `postern check` also checks the meaning. */
export function policyJsonSchema(): JsonObject {
  return { $schema: 'http://json-schema.org/draft-07/schema#', title: 'Postern policy', ...convert(documentSchema) }
}

function convert(schema: z.ZodType): JsonObject {
  const { $schema: _, ...converted } = z.toJSONSchema(schema, {
    target: 'draft-7',
    io: 'input',
    override({ zodSchema, jsonSchema }) {
      const part = PARTS.get(zodSchema)
      if (part) Object.assign(jsonSchema, convert(part))
      if (jsonSchema.additionalProperties === false) jsonSchema.patternProperties = { '^x-': {} }
    },
  })
  return converted
}
