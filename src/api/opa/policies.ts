import { InvalidParameterError, NotFoundError } from '../../lib/errors.js'
import { InvalidPolicyError } from '../../policy/diagnostics.js'
import { modulesById } from '../../publish/assemble.js'
import { readBody } from '../server/body.js'
import { type Route, routeMaker } from '../server/route.js'
import type { Services } from '../server/services.js'
import { compileFailure } from './errors.js'

const POLICY = '/v1/policies/*id'

/** OPA's Policy API. */
export function policyRoutes({ catalog, dataWriter, tools, settings }: Services): Route[] {
  const admin = routeMaker('admin')
  const modules = (): Map<string, string> => {
    const { bundles, written } = catalog.current
    const all = [written.policies, ...[...bundles].map(([name, { content }]) => modulesById(name, content))]
    return new Map(all.flatMap((one) => Object.entries(one)))
  }
  const describe = async (id: string, raw: string): Promise<unknown> => ({
    id,
    raw,
    ast: (await tools.compiler.parser.parse(id, raw)).ast,
  })
  const change = async (id: string, text: string | undefined): Promise<unknown> => {
    if (/\p{Cc}/u.test(id) || id.length > 512)
      throw new InvalidParameterError("a policy's id is one line of at most 512 characters")
    await dataWriter.setPolicy(id, text).catch((error: unknown) => {
      if (!(error instanceof InvalidPolicyError)) throw error
      throw compileFailure(text === undefined ? 'invalid_operation' : 'invalid_parameter', error.diagnostics)
    })
    return {}
  }
  return [
    admin('get', '/v1/policies', 'Every Rego module', async () => {
      const result = []
      for (const [id, raw] of modules()) result.push(await describe(id, raw))
      return { result }
    }),
    admin('get', POLICY, 'One Rego module', async ({ param }) => {
      const raw = modules().get(param('id'))
      if (raw === undefined) throw new NotFoundError(`storage_not_found_error: policy id "${param('id')}"`)
      return { result: await describe(param('id'), raw) }
    }),
    admin('put', POLICY, 'Add or replace a Rego module', async ({ param, request }) =>
      change(param('id'), (await readBody(request, settings, 'maxDocumentBytes')).toString()),
    ),
    admin('delete', POLICY, 'Delete a Rego module', ({ param }) => change(param('id'), undefined)),
  ]
}
