import { z } from 'zod'
import type { Revision } from '../../store/revisions.js'
import { decisionSchema, diagnosticSchema, positionSchema } from '../server/schemas.js'

// These describe the answers that several groups of admin routes share, for `/openapi.json`.

export const revisionSchema = z.object({
  id: z.string(),
  bundle: z.string(),
  policy_name: z.string(),
  active: z.boolean(),
  created_at: z.string(),
  creator: z.string(),
  sha256: z.string().describe('The digest of the uploaded bytes.'),
  warnings: z.array(diagnosticSchema),
}) satisfies z.ZodType<Revision>

export const recentDecisionSchema = decisionSchema.extend({
  id: z.string(),
  time: z.string(),
  bundle: z.string().optional(),
  revision: z.string().optional(),
  subject: z.string().optional(),
  request: z.string().optional(),
  action: z.string().optional(),
  resource: z.string().optional(),
})

export const shadowReportSchema = z.object({
  since: z.string(),
  base: z.string().describe('The revision that was active when the shadow began.'),
  compared: z.int(),
  gained: z.int(),
  lost: z.int(),
  skipped: z.int(),
  samples: z.array(recentDecisionSchema.extend({ candidate: decisionSchema })),
})

const accessChangeSchema = positionSchema.extend({
  direction: z.enum(['gain', 'loss']),
  who: z.string(),
  what: z.string(),
  example: z.looseObject({}).optional().describe('A question or a request on which the two documents differ.'),
  unsettled: z.string().optional().describe('Why the change could be neither shown nor ruled out.'),
  declared: z.literal(true).optional().describe('The change is certain, although no question shows it.'),
})

export const accessDiffSchema = z.object({
  changes: z.array(accessChangeSchema).optional(),
  no_diff: z.string().optional().describe('Why there is no list of changes.'),
})

export const dryRunSchema = accessDiffSchema.extend({
  dry_run: z.literal(true),
  bundle: z.string(),
  warnings: z.array(diagnosticSchema),
})

export const startedShadowSchema = shadowReportSchema.extend({ warnings: z.array(diagnosticSchema) })

const stepSchema = positionSchema.partial().extend({
  kind: z.enum(['route', 'refusal', 'granted', 'denied', 'nearest', 'role']),
  text: z.string(),
  failed: z.array(z.object({ expected: z.string(), actual: z.string() })).optional(),
})

export const explanationSchema = z.object({ decision: decisionSchema, steps: z.array(stepSchema) })

export const filesSchema = z.array(z.strictObject({ name: z.string(), text: z.string() }))
