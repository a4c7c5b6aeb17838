import type { Ucast } from './ucast.js'

/** A filter lets `all` rows through, or `none`, or `some`. */
export type FilterKind = 'all' | 'none' | 'some'

export interface SqlFilter {
  kind: FilterKind
  /** This is one expression, which may stand beside `AND` or `OR`. */
  sql: string
  /** These are the values of its placeholders, in order. */
  values: (string | number | boolean)[]
}

export interface UcastFilter {
  kind: FilterKind
  ucast: Ucast
}

export type Filter = SqlFilter | UcastFilter
