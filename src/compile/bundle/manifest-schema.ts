import { z } from 'zod'
import { jsonObject } from '../../lib/validate.js'
import type { PolicyMetadata } from '../translate/metadata.js'

const text = z.string()
const names = z.array(text)
const variable = z.union([
  z.object({ kind: z.literal('variable'), source: z.enum(['subject', 'project']) }),
  z.object({ kind: z.literal('variable'), source: z.enum(['claims', 'params', 'cookie', 'header']), name: text }),
])
const template = z.array(z.union([text, variable])).optional()
const action = z.object({ key: text, spelled: text })

const route = z.strictObject({
  id: text,
  methods: names.optional(),
  host: z.object({ name: text, wildcard: z.boolean(), port: z.number().optional() }).optional(),
  segments: z.array(
    z.union([
      z.object({ kind: z.literal('literal'), text }),
      z.object({ kind: z.enum(['parameter', 'rest']), name: text }),
      z.object({ kind: z.literal('affixed'), name: text, prefix: text, suffix: text }),
    ]),
  ),
  gate: z.union([
    z.object({ kind: z.enum(['anyone', 'authenticated', 's3']) }),
    z.object({ kind: z.literal('roles'), roles: names }),
    z.object({ kind: z.literal('action'), action, resourceType: template, resourceId: template }),
  ]),
  project: template,
  anonymous: z.boolean(),
  encodedSlashes: z.boolean(),
})

/** The schema is strict, so that a bundle from a newer Postern is refused and not half understood. */
const metadata: z.ZodType<PolicyMetadata> = z.strictObject({
  format: z.literal([1, 2]),
  routes: z.array(route),
  allRoutes: z.array(route).optional(),
  actions: names,
  rights: z.array(z.object({ name: text, description: text, claimKey: text, claimValue: text })),
  projectRoles: z.array(z.object({ name: text, description: text, rights: names })),
  reads: z
    .strictObject({ subjectId: z.boolean(), params: z.boolean(), claims: names, roles: names, groups: names })
    .optional(),
})

const OUTER_SLASHES = /^\/+|\/+$/g
const trimmedPath = text.transform((path) => path.replace(OUTER_SLASHES, ''))

export const manifestSchema = z.object({
  revision: text.optional(),
  roots: z.array(trimmedPath).nullish(),
  wasm: z.array(z.object({ entrypoint: trimmedPath, module: text })).nullish(),
  metadata: jsonObject.pipe(z.looseObject({ postern: metadata.optional() })).nullish(),
})
