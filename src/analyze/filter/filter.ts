import { toLowerCase } from '../../policy/names.js'
import type { Formula } from '../../policy/residual/formula.js'
import { mapParts } from '../../policy/residual/logic.js'
import { applyTypes } from './apply-types.js'
import { ColumnTypes } from './column-types.js'
import type { ColumnNamer } from './columns.js'
import { NotFilterableError, Unwritable } from './errors.js'
import type { Filterer } from './filterer.js'
import { spellOutId } from './id-spellings.js'
import { type ListQuestion, type Residual, reduceList } from './reduce-list.js'
import { POSTGRESQL } from './sql/postgresql.js'
import { renderSql } from './sql/render.js'
import { SQLITE } from './sql/sqlite.js'
import { writeSql } from './sql/write.js'
import type { Filter } from './types.js'
import { writeUcast } from './ucast.js'

export interface FilterOptions {
  target: 'postgresql' | 'sqlite' | 'ucast'
  nameColumn: ColumnNamer
  firstPlaceholder?: number
  /** When this is true, the SQL has its values as literals, as OPA's has. */
  hasLiterals?: boolean
  isForPrisma?: boolean
}

const DIALECTS = { postgresql: POSTGRESQL, sqlite: SQLITE }

/** Makes the filter that lets through exactly the rows for which a question is allowed. */
export function createFilter(filterer: Filterer, asked: ListQuestion, options: FilterOptions): Filter {
  const residual = reduceList(filterer, asked, 'row')
  const declared = filterer.model.types.find(({ name }) => name === toLowerCase(asked.question.resource.type))
  let types: ColumnTypes | undefined
  const write = (source: Formula): Filter => {
    const formula = mapParts(source, (part) => (part.kind === 'some' ? part : spellOutId(part)))
    types ??= new ColumnTypes(declared, formula)
    return writeFilter(formula, types, options)
  }
  try {
    return write(residual.formula)
  } catch (error) {
    if (!(error instanceof Unwritable)) throw error
    throw new NotFilterableError(error.message, findCause(error, residual, write)?.at)
  }
}

function writeFilter(untyped: Formula, types: ColumnTypes, options: FilterOptions): Filter {
  const { target, nameColumn } = options
  const formula = applyTypes(untyped, { types, isLoose: target === 'sqlite' })
  const kind = formula === true ? 'all' : formula === false ? 'none' : 'some'
  if (target === 'ucast') return { kind, ucast: writeUcast(formula, { ...options, types }) }
  const dialect = DIALECTS[target]
  return { kind, ...renderSql(writeSql(formula, { dialect, types, nameColumn }), dialect, options) }
}

/** Finds the grant or the rule that has the term at fault, or that fails in the same way on its own. */
function findCause(
  { message, term }: Unwritable,
  { sources }: Residual,
  write: (formula: Formula) => void,
): Residual['sources'][number] | undefined {
  if (term) return sources.findLast(({ formula }) => typeof formula !== 'boolean' && formula.key.includes(term.key))
  return sources.find(({ formula }) => {
    try {
      write(formula)
      return false
    } catch (error) {
      return error instanceof Unwritable && error.message === message
    }
  })
}
