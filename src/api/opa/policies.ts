import { z } from 'zod'
import type { BuildTools } from '../../compile/build-tools.js'
import type { Snapshot, SnapshotRef } from '../../decide/snapshot.js'
import { InvalidParameterError, NotFoundError } from '../../lib/errors.js'
import { InvalidPolicyError } from '../../policy/diagnostics.js'
import { indexModulesById } from '../../publish/assemble.js'
import type { DataWriter } from '../../publish/data-writer.js'
import type { Route } from '../server/route.js'
import { describeResult, emptySchema } from '../server/schemas.js'
import { toCompileFailure } from './errors.js'

export interface PolicyApiParts {
  snapshotRef: SnapshotRef
  dataWriter: DataWriter
  tools: Pick<BuildTools, 'compiler'>
}

const POLICY = '/v1/policies/*id'
const MAX_ID_LENGTH = 512
const CONTROL_CHARACTER = /\p{Cc}/u

const moduleSchema = z.object({ id: z.string(), raw: z.string(), ast: z.looseObject({}) })

/** Creates the routes of OPA's Policy API. */
export function createPolicyRoutes({ snapshotRef, dataWriter, tools }: PolicyApiParts): Route[] {
  const describeModule = async (id: string, raw: string): Promise<object> => {
    const { ast } = await tools.compiler.parser.parse(id, raw)
    return { id, raw, ast }
  }
  return [
    {
      method: 'get',
      path: '/v1/policies',
      access: 'admin',
      needs: 'memory',
      summary: 'Every Rego module',
      answer: describeResult(z.array(moduleSchema)),
      async handle() {
        const result = []
        for (const [id, raw] of listModules(snapshotRef.current)) result.push(await describeModule(id, raw))
        return { result }
      },
    },
    {
      method: 'get',
      path: POLICY,
      access: 'admin',
      needs: 'memory',
      summary: 'One Rego module',
      answer: describeResult(moduleSchema),
      async handle({ param }) {
        const raw = listModules(snapshotRef.current).get(param('id'))
        if (raw === undefined) throw new NotFoundError(`storage_not_found_error: policy id "${param('id')}"`)
        return { result: await describeModule(param('id'), raw) }
      },
    },
    {
      method: 'put',
      path: POLICY,
      access: 'admin',
      needs: 'store',
      summary: 'Add or replace a Rego module',
      body: 'text/plain',
      answer: emptySchema,
      async handle({ param, readBody }) {
        const rego = (await readBody('maxDocumentBytes')).toString()
        return setPolicy(param('id'), rego, dataWriter)
      },
    },
    {
      method: 'delete',
      path: POLICY,
      access: 'admin',
      needs: 'store',
      summary: 'Delete a Rego module',
      answer: emptySchema,
      handle: ({ param }) => setPolicy(param('id'), undefined, dataWriter),
    },
  ]
}

function listModules({ bundles, apiWrites }: Snapshot): Map<string, string> {
  const ofBundles = [...bundles].map(([name, { content }]) => indexModulesById(name, content))
  return new Map([apiWrites.policies, ...ofBundles].flatMap((modules) => Object.entries(modules)))
}

/** With no `rego`, this deletes the module. */
async function setPolicy(id: string, rego: string | undefined, dataWriter: DataWriter): Promise<object> {
  if (CONTROL_CHARACTER.test(id) || id.length > MAX_ID_LENGTH) {
    throw new InvalidParameterError(`a policy's id is one line of at most ${MAX_ID_LENGTH} characters`)
  }
  try {
    await dataWriter.setPolicy(id, rego)
    return {}
  } catch (error) {
    if (!(error instanceof InvalidPolicyError)) throw error
    throw toCompileFailure(rego === undefined ? 'invalid_operation' : 'invalid_parameter', error.diagnostics)
  }
}
