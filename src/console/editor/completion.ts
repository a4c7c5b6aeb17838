import type { Completion, CompletionContext, CompletionResult } from '@codemirror/autocomplete'
import { onceSuccessful } from '../../lib/once.js'
import { findCursorPlace, ITEM, type Path } from './cursor-path.js'

/** These are the parts of JSON Schema that the policy's schema uses. */
interface Schema {
  description?: string
  type?: string
  enum?: unknown[]
  const?: unknown
  anyOf?: Schema[]
  items?: Schema
  properties?: Record<string, Schema>
  additionalProperties?: Schema | boolean
}

const WORD = /[\w$]*/
const WHOLE_WORD = /^[\w$]*$/

const loadSchema = onceSuccessful(async (): Promise<Schema> => (await fetch('/policy.schema.json')).json())

/** Offers the keys and the values that the policy's schema has for the place of the cursor. */
export async function completeFromSchema(context: CompletionContext): Promise<CompletionResult | null> {
  const word = context.matchBefore(WORD)
  if (!word || (word.text === '' && !context.explicit)) return null
  const before = context.state.sliceDoc(0, word.from)
  const place = findCursorPlace(before)
  if (!place) return null

  const schemas = findSchemas(await loadSchema(), place.path)
  const isQuoted = before.endsWith('"')
  const options = [
    ...(place.takesKey ? schemas.flatMap((schema) => listKeys(schema, isQuoted)) : []),
    ...listValues(schemas),
  ]
  const distinct = new Map(options.map((option) => [option.label, option]))
  return { from: word.from, options: [...distinct.values()], validFor: WHOLE_WORD }
}

/** A place has several schemas if the document may have one of several forms there. */
function findSchemas(root: Schema, path: Path): Schema[] {
  let schemas = listAlternatives(root)
  for (const step of path)
    schemas = schemas.flatMap((schema) => findChild(schema, step) ?? []).flatMap(listAlternatives)
  return schemas
}

function findChild({ items, properties = {}, additionalProperties }: Schema, step: Path[number]): Schema | undefined {
  if (step === ITEM) return items
  if (Object.hasOwn(properties, step)) return properties[step]
  return typeof additionalProperties === 'object' ? additionalProperties : undefined
}

function listAlternatives(schema: Schema): Schema[] {
  return schema.anyOf?.flatMap(listAlternatives) ?? [schema]
}

function listKeys({ properties = {} }: Schema, isQuoted: boolean): Completion[] {
  return Object.entries(properties).map(([label, { description }]) => ({
    label,
    type: 'property',
    info: description?.replaceAll('`', ''),
    apply: isQuoted ? label : `${label}: `,
  }))
}

/** A name may be spelled as a boolean too, so those are offered only where no other text is taken. */
function listValues(schemas: Schema[]): Completion[] {
  const takesAnyText = schemas.some((schema) => schema.type === 'string' && !schema.enum && !schema.const)
  const isSwitch = !takesAnyText && schemas.some(({ type }) => type === 'boolean')
  const values = isSwitch ? [true, false] : schemas.flatMap((schema) => schema.enum ?? schema.const ?? [])
  return values.map((value) => ({ label: String(value), type: 'enum' }))
}
