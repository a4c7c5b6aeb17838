import { isSame } from '../covers.js'
import { spell } from '../describe.js'
import { quote } from '../diagnostics.js'
import type { Template } from '../model.js'
import { toTemplateCell } from './cells.js'
import {
  COMPARISON_SYNTAX,
  describeField,
  describeFieldValue,
  type Field,
  listFieldReads,
  setField,
  toFieldAnchors,
  toFieldCell,
} from './comparison.js'
import type { ConditionKind } from './kind.js'

/** A field is a list, and one of its items is a value. */
export interface Contains {
  kind: 'contains'
  field: Field
  value: Template
}

export const contains: ConditionKind<Contains, `${Field['of']}_contains`> = {
  syntax: COMPARISON_SYNTAX,
  rego: {
    attribute_contains: 'checks.equals(fields.attribute_items(check.field), check)',
    claim_contains: 'checks.equals(fields.claim_items(check.field), check)',
  },
  toCheck: ({ field, value }) => ({
    kind: `${field.of}_contains`,
    cell: { field: toFieldCell(field), any_of: [toTemplateCell(value)] },
  }),
  toAnchors: ({ field, value }) => toFieldAnchors(field, [value]),
  listReads: ({ field, value }) => listFieldReads(field, [value]),
  describe: ({ field, value }) => `${describeField(field)} lists ${quote(spell(value))}`,
  describeActual: ({ field }, question) => describeFieldValue(field, question),
  isImpliedBy: (condition, stronger) => isSame(condition, stronger),
  satisfy: ({ field, value }, example) => setField(field, [example.fill(value)], example),
}
