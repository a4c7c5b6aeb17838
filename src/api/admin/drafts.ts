import { z } from 'zod'
import { explain } from '../../analyze/explain/explain.js'
import { toTest } from '../../analyze/explain/to-test.js'
import type { BuildTools } from '../../compile/build-tools.js'
import { writeTar } from '../../compile/bundle/archive.js'
import { DOCUMENT_FILE, isBundleFile } from '../../compile/bundle/bundle.js'
import type { CompiledPolicy } from '../../decide/compiled-policy.js'
import { InvalidParameterError } from '../../lib/errors.js'
import type { JsonObject } from '../../lib/json.js'
import { MIB } from '../../lib/limits.js'
import { validate } from '../../lib/validate.js'
import { listTokenNames, redact } from '../../observe/mask.js'
import { InvalidPolicyError, quote } from '../../policy/diagnostics.js'
import { unpackModel } from '../../policy/packed-model.js'
import { addTest } from '../../policy/source/add-test.js'
import type { SourceFile } from '../../policy/source/parse.js'
import type { Candidate, Publisher, Upload } from '../../publish/publish.js'
import type { PlainSettings } from '../../settings/table.js'
import { readQuery, refuseOtherParameters } from '../server/query.js'
import type { Exchange, Route } from '../server/route.js'
import { diagnosticSchema, positionSchema } from '../server/schemas.js'
import { checkPolicyName, publishUpload, toUpload } from './bundles.js'
import type { Candidates } from './candidates.js'
import { checkExplained, type ExplainingParts, explainedSchema, loadExplainer, requestSchema } from './explaining.js'
import { accessDiffSchema, explanationSchema, filesSchema, revisionSchema, startedShadowSchema } from './schemas.js'

export interface DraftParts extends ExplainingParts {
  publisher: Publisher
  tools: BuildTools
  settings: Pick<PlainSettings, 'tokenHeader' | 'tokenQuery'>
}

type Files = z.output<typeof filesSchema>

const DRAFT = '/v1/bundles/:name/draft'
/** A test is added on the thread that decides, where parsing a larger file would hold decisions up for too long. */
const MAX_EDITED_LENGTH = MIB / 4

const draftSchema = z.strictObject({ files: filesSchema.min(1) })
const askedDraftSchema = draftSchema.extend({ ask: z.unknown() })
const testedDraftSchema = draftSchema.extend({ ask: requestSchema })

const caseSchema = positionSchema.extend({ name: z.string(), outcome: z.string(), message: z.string().optional() })
const boundSchema = z.string().optional().describe('For a guarantee of the baseline: the bundle that it is about.')

const reviewSchema = accessDiffSchema.extend({
  accepted: z.boolean(),
  diagnostics: z.array(diagnosticSchema),
  tests: z.array(caseSchema).optional(),
  guarantees: z.array(caseSchema.extend({ bound: boundSchema })).optional(),
})

/** Creates the routes of an editor. A draft is the files of one document, as text. Only `publish` stores anything. */
export function createDraftRoutes(parts: DraftParts, candidates: Candidates): Route[] {
  const common = { method: 'post', access: 'publisher', needs: 'store', body: draftSchema } as const
  const readUpload = async (exchange: Exchange): Promise<Upload> => (await readDraft(exchange, draftSchema)).upload
  return [
    {
      ...common,
      path: `${DRAFT}/review`,
      summary: "A draft's problems, tests, guarantees and change of access",
      answer: reviewSchema,
      handle: async (exchange) => candidates.review(await readUpload(exchange)),
    },
    {
      ...common,
      path: `${DRAFT}/explain`,
      summary: 'How a draft would decide what `ask` says, and why',
      body: draftSchema.extend({ ask: explainedSchema }),
      answer: explanationSchema,
      handle: (exchange) => explainByDraft(exchange, parts),
    },
    {
      ...common,
      path: `${DRAFT}/add-test`,
      summary: 'The draft with one more test, which expects what the draft now says of the request in `ask`',
      body: testedDraftSchema,
      answer: draftSchema,
      handle: (exchange) => addTestToDraft(exchange, parts),
    },
    {
      ...common,
      path: `${DRAFT}/shadow`,
      summary: 'Run a draft as the shadow',
      answer: startedShadowSchema,
      handle: async (exchange) => candidates.startShadow(await readUpload(exchange)),
    },
    {
      ...common,
      path: `${DRAFT}/publish`,
      summary: 'Upload a draft',
      answer: revisionSchema,
      handle: async (exchange) => publishUpload(exchange, await readUpload(exchange), parts.publisher),
    },
  ]
}

async function readDraft<Body extends { files: Files }>(
  exchange: Exchange,
  schema: z.ZodType<Body>,
): Promise<Body & { upload: Upload }> {
  refuseOtherParameters(readQuery(exchange.request), ['pretty'])
  const body = validate(schema, await exchange.readJson('maxBundleBytes'), 'the draft')
  return { ...body, upload: toUpload(exchange, await packFiles(body.files, exchange.param('name'))) }
}

/** One file is uploaded as it is, and several as a folder would be. */
async function packFiles(files: Files, bundle: string): Promise<SourceFile> {
  for (const { name } of files) checkPolicyName(name)
  const [first, second] = files
  if (first && !second) return { name: first.name || bundle, bytes: Buffer.from(first.text) }

  const packed = new Map<string, Uint8Array>()
  for (const { name, text } of files) {
    if (packed.has(name)) throw new InvalidParameterError(`the draft has the file ${quote(name)} twice`)
    // A folder's other files are left out or change what it is, so a deny rule in one would not be enforced.
    if (!DOCUMENT_FILE.test(name) || isBundleFile(name)) {
      throw new InvalidParameterError(
        `${quote(name)} is no name for one of a document's files; use one such as \`roles.yaml\``,
      )
    }
    packed.set(name, Buffer.from(text))
  }
  return { name: bundle, bytes: await writeTar(packed) }
}

async function compileDraft(upload: Upload, publisher: Publisher): Promise<Candidate & { policy: CompiledPolicy }> {
  const candidate = await publisher.compileOnly(upload)
  if (!candidate.policy) throw new InvalidParameterError('the draft is not a policy document')
  return { ...candidate, policy: candidate.policy }
}

async function explainByDraft(exchange: Exchange, parts: DraftParts): Promise<object> {
  const { publisher, tools } = parts
  const { upload, ask } = await readDraft(exchange, askedDraftSchema)
  const draft = await compileDraft(upload, publisher)
  const { query, result } = await checkExplained(ask, draft.policy, parts)
  return explain(await loadExplainer(draft, draft.policy, tools), query, result)
}

async function addTestToDraft(exchange: Exchange, parts: DraftParts): Promise<{ files: Files }> {
  const { upload, files, ask } = await readDraft(exchange, testedDraftSchema)
  const draft = await compileDraft(upload, parts.publisher)
  const { query, result } = await checkExplained(ask, draft.policy, parts)
  if (query.kind !== 'request' || result.error !== undefined)
    throw new InvalidParameterError('the request could not be decided')
  if ('token' in query.credentials && !result.subject)
    throw new InvalidParameterError('a test cannot have a token that is not accepted')

  const model = await unpackModel(await draft.readModel())
  const source = files.map(({ text }) => text).join('\n')
  const test = redact(toTest(ask, { query, result, model, source }), listTokenNames(parts.settings)) as JsonObject
  const target = files.find(({ name }) => name === model.tests.at(-1)?.at.file) ?? files.at(-1)
  if (!target || target.text.length > MAX_EDITED_LENGTH)
    throw new InvalidParameterError('the file is too large to add a test to')
  const edited = files.map((file) => (file === target ? { ...file, text: addTest(file.text, test) } : file))
  await requireOneMorePass(draft, toUpload(exchange, await packFiles(edited, upload.bundle)), parts.publisher)
  return { files: edited }
}

/** A test that failed at once would only break the draft. */
async function requireOneMorePass(before: Candidate, edited: Upload, publisher: Publisher): Promise<void> {
  const countPassed = ({ testResults }: Candidate): number => testResults.filter(({ failure }) => !failure).length
  const after = await publisher.compileOnly(edited).catch((error: unknown) => {
    if (!(error instanceof InvalidPolicyError)) throw error
    throw new InvalidParameterError(`the test cannot be written into this file: ${error.diagnostics[0]?.message}`)
  })
  if (countPassed(after) > countPassed(before)) return
  throw new InvalidParameterError(
    'the decision rests on something that is not written into a test, such as a value that looks like a credential',
  )
}
