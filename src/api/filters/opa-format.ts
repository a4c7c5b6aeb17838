import { z } from 'zod'
import { type ColumnNamer, nameOwnColumn, splitName } from '../../analyze/filter/columns.js'
import type { FilterOptions } from '../../analyze/filter/filter.js'
import type { ListQuestion } from '../../analyze/filter/reduce-list.js'
import type { Filter } from '../../analyze/filter/types.js'
import { optional } from '../../decide/facts/schema.js'
import { InvalidParameterError, PosternError } from '../../lib/errors.js'
import { getMember, type JsonObject } from '../../lib/json.js'
import { identifier, jsonObject, validate } from '../../lib/validate.js'
import { quote } from '../../policy/diagnostics.js'

// This file reads and writes the bodies of OPA's Compile API, as OPA 1.22 has them.

/** One form of the filter that a client wants. With a `key`, it is one of several in the answer. */
export interface OpaTarget {
  options: FilterOptions
  key?: string
}

export interface CompileRequest {
  question: ListQuestion['question']
  mediaType: string
  targets: OpaTarget[]
}

const DIALECTS = new Map<string, Pick<FilterOptions, 'target' | 'isForPrisma'>>([
  ['sql.postgresql', { target: 'postgresql' }],
  ['sql.sqlite', { target: 'sqlite' }],
  ['ucast.all', { target: 'ucast' }],
  ['ucast.prisma', { target: 'ucast', isForPrisma: true }],
])

const MULTITARGET = 'multitarget'
const MEDIA_TYPE = /application\/vnd\.opa\.([\w.]+)\+json/
/** The one unknown is `input.resource`, so OPA's mappings name its table by this. */
const TABLE = 'resource'

const bodySchema = z.object({
  input: jsonObject,
  unknowns: optional(z.array(z.literal(`input.${TABLE}`)).max(1)),
  options: optional(
    z.object({
      targetSQLTableMappings: optional(jsonObject),
      targetDialects: optional(z.array(z.string())),
      maskRule: optional(z.never('a document has no rule that masks columns')),
    }),
  ),
})

const inputSchema = z.object({ action: identifier, resource: z.object({ type: identifier }) })

export function readCompileRequest(body: unknown, accept = ''): CompileRequest {
  const [mediaType = '', dialect = ''] = MEDIA_TYPE.exec(accept) ?? []
  if (dialect !== MULTITARGET) requireDialect(dialect || accept)
  const { input, options } = validate(bodySchema, body, 'the request')
  const question = { ...input, ...validate(inputSchema, input, 'the input') }
  const toOptions = (name: string): FilterOptions => {
    const { target, isForPrisma } = requireDialect(name)
    const mapping = getMember(getMember(options?.targetSQLTableMappings, target), TABLE)
    return { target, isForPrisma, hasLiterals: true, nameColumn: mapColumns(mapping, target) }
  }
  if (dialect !== MULTITARGET) return { question, mediaType, targets: [{ options: toOptions(dialect) }] }
  const several = (options?.targetDialects ?? []).map((name) => toOptions(name.replace('+', '.')))
  if (several.length === 0) throw new InvalidParameterError('`options.targetDialects` names no target')
  return { question, mediaType, targets: several.map((one) => ({ options: one, key: one.target })) }
}

/** A filter that lets no row through has no result at all. */
export function formatOpaFilters(targets: OpaTarget[], create: (options: FilterOptions) => Filter): JsonObject {
  const result: JsonObject = {}
  for (const { options, key } of targets) {
    const filter = create(options)
    if (filter.kind === 'none') continue
    const answer = { query: formatQuery(filter) }
    if (key === undefined) return { result: answer }
    result[key] = answer
  }
  return Object.keys(result).length > 0 ? { result } : {}
}

function formatQuery(filter: Filter): unknown {
  if ('ucast' in filter) return filter.kind === 'all' ? {} : filter.ucast
  return filter.kind === 'all' ? '' : `WHERE ${filter.sql}`
}

function requireDialect(name: string): Pick<FilterOptions, 'target' | 'isForPrisma'> {
  const dialect = DIALECTS.get(name)
  if (dialect) return dialect
  const known = [...DIALECTS.keys()].map((one) => `application/vnd.opa.${one}+json`).join(', ')
  throw new PosternError('not_implemented', 501, `no filter can be made for ${quote(name)}; \`Accept\` one of ${known}`)
}

/** `$self` names the table, and any other key a field. OPA's clients need a table in each field of UCAST. */
function mapColumns(mapping: unknown, target: FilterOptions['target']): ColumnNamer {
  const tableName = getMember(mapping, '$self') ?? (target === 'ucast' ? TABLE : undefined)
  const table = tableName === undefined ? [] : splitName(tableName, TABLE)
  return (field) => {
    const own = nameOwnColumn(field)
    const mapped = getMember(mapping, field) ?? getMember(mapping, own)
    const column = mapped === undefined ? [own] : splitName(mapped, field)
    return column.length > 1 ? column : [...table, ...column]
  }
}
