import Ajv from 'ajv/dist/2020.js'
import { expect } from 'chai'
import { startServer } from '../support/http.js'
import { IMAGING } from '../support/imaging.js'
import { KEY } from '../support/provider.js'
import { startSidecar } from '../support/sidecar.js'

const POLICY = `${IMAGING}policies: [{ resource_type: note, duration: 60, auth_mode: owner, permissions: [edit] }]
actions: { unused: [a] }
`
const WIDER = POLICY.replace('{ right: view_images }', '{ right: store_images }').replace(
  'GET /, allow: authenticated',
  'GET /, allow: anyone',
)

const QUESTION = { subject: { id: 'u1', roles: ['user'] }, action: 'view_study', resource: 'a' }
const PARTIES = { actor: { id: 'u1' }, resource: { type: 'note', id: 7, owner: 'u1', attributes: ['a:b'] } }
const EVALUATION = {
  subject: { type: 'user', id: 'u1' },
  action: { name: 'edit' },
  resource: { type: 'note', id: 'n1' },
}
const DRAFT = { files: [{ name: 'policy.yaml', text: WIDER }] }
const REPORT = { method: 'GET', uri: '/', headers: [] }
const GUARD_FILTER = { request: REPORT, anonymous: true, filter: { action: 'edit', type: 'note', target: 'sqlite' } }
const LOGOUT = KEY.token({ sid: 's1', events: { 'http://schemas.openid.net/event/backchannel-logout': {} } })
const PARAMETERS = {
  name: 'authz',
  project: 'lung',
  user: 'u1',
  type: 'note',
  id: 'active',
  path: 'system/n',
  rule: 'n',
}

/** A call of each operation that has a body, in an order in which all succeed. */
const CALLS = [
  ['PUT /v1/bundles/{name}', { body: POLICY }],
  ['PUT /v1/bundles/{name}', { body: WIDER, query: '?dry_run' }],
  ['PUT /v1/bundles/{name}', { body: WIDER, query: '?shadow' }],
  ['GET /v1/forward-auth', { headers: { 'x-forwarded-method': 'GET', 'x-forwarded-uri': '/' }, status: 401 }],
  ['POST /v1/projects', { body: { name: 'lung', description: 'd' } }],
  ['PATCH /v1/projects/{project}', { body: { external_id: 7 } }],
  ['PUT /v1/projects/{project}/members/{user}', { body: { role: 'lead' } }],
  ['PUT /v1/facts/{type}/{id}', { body: { owner: 'u1', memberships: [{ org: 'o' }] } }],
  [
    'POST /v1/facts',
    {
      body: [
        { type: 'user', id: 'u1', roles: ['user'] },
        { type: 'note', id: 'n1', owner: 'u1' },
      ],
    },
  ],
  ['POST /v1/revocations', { body: { subject: 'u9', before: '2026-01-31T12:00:00Z' } }],
  ['POST /v1/backchannel-logout', { body: `logout_token=${LOGOUT}` }],
  ['PUT /v1/data/{path}', { body: { a: 1 }, path: 'written' }],
  ['PATCH /v1/data/{path}', { body: [{ op: 'add', path: '/b', value: 2 }], path: 'written' }],
  ['PUT /v1/policies/{id}', { body: 'package system\nn := 1\nmain := true\nhealth.n := true' }],
  ['POST /v1/data', { body: {}, query: '?metrics&provenance' }],
  ['POST /v1/data/{path}', { body: { input: QUESTION }, path: 'authz/decision' }],
  ['POST /v0/data', { body: QUESTION }],
  ['POST /v0/data/{path}', { body: QUESTION }],
  ['POST /', { body: QUESTION }],
  ['POST /v1/filter', { body: { subject: { id: 'u1' }, action: 'edit', type: 'note', target: 'sqlite' } }],
  ['POST /v1/filter/{bundle}', { body: { action: 'edit', type: 'note', target: 'ucast' }, bundle: 'authz' }],
  ['POST /v1/guard/check', { body: { request: REPORT } }],
  ['POST /v1/guard/check/{bundle}', { body: { request: REPORT, resources: [] }, bundle: 'authz' }],
  ['POST /v1/guard/filter', { body: GUARD_FILTER }],
  ['POST /v1/guard/filter/{bundle}', { body: GUARD_FILTER, bundle: 'authz' }],
  ['POST /v1/bundles/{name}/draft/review', { body: DRAFT }],
  ['POST /v1/bundles/{name}/draft/explain', { body: { ...DRAFT, ask: QUESTION } }],
  ['POST /v1/bundles/{name}/draft/add-test', { body: { ...DRAFT, ask: { request: 'GET /' } } }],
  ['POST /v1/bundles/{name}/draft/shadow', { body: DRAFT }],
  ['POST /v1/compile', { body: {}, status: 501 }],
  ['POST /v1/compile/{path}', { body: {}, path: 'system/n', status: 501 }],
  ['POST /v1/explain', { body: QUESTION }],
  ['POST /v1/explain', { body: { request: 'GET /', subject: { id: 'u1' } } }],
  ['POST /v1/authorizations', { body: PARTIES }],
  ['POST /v1/authorizations/check', { body: { ...PARTIES, permissions: ['edit'] } }],
  ['POST /v1/authorizations/verify', { body: { token: 'x' } }],
  [
    'POST /v1/authorizations/by-policy',
    { body: { ...PARTIES, policy: { resource_type: 'note', duration: 1, auth_mode: 'owner', permissions: 'p' } } },
  ],
  ['POST /v1/authorizations/rotate-key', {}],
  ['POST /access/v1/evaluation', { body: EVALUATION }],
  ['POST /access/v1/evaluations', { body: { subject: EVALUATION.subject, evaluations: [EVALUATION, {}] } }],
  ['POST /access/v1/search/subject', { body: { ...EVALUATION, subject: { type: 'user' } } }],
  ['POST /access/v1/search/resource', { body: { ...EVALUATION, resource: { type: 'note' }, page: { limit: 1 } } }],
  ['POST /access/v1/search/action', { body: { subject: EVALUATION.subject, resource: EVALUATION.resource } }],
  ['POST /v1/reconcile', { body: WIDER, query: '?dry_run' }],
  ['POST /v1/reconcile', {}],
  ['POST /stelar/api/v1/users/token', { body: { username: 'u', password: 'p' } }],
  ['PUT /stelar/api/v1/users/token', { body: { refresh_token: 'r' } }],
]

/** These come after every `GET`, because they remove what that reads. */
const LAST_CALLS = [
  ['POST /v1/bundles/{name}/shadow/promote', {}],
  ['POST /v1/bundles/{name}/revisions/{id}/rollback', {}],
  ['POST /v1/bundles/{name}/draft/publish', { body: DRAFT }],
  ['POST /stelar/api/v1/auth/policy', { body: POLICY }],
  ['DELETE /v1/policies/{id}', {}],
]

/** The root of `data` cannot be written while a bundle owns part of it. These are the routes of `/v1/data/{path}`. */
const NOT_CALLED = ['PUT /v1/data', 'PATCH /v1/data']

/** Closes each object that says nothing of other fields, so that a field which the schema leaves out fails too. */
function close(schema) {
  const closeObject = (_, value) =>
    value?.type === 'object' && value.properties ? { additionalProperties: false, ...value } : value
  return JSON.parse(JSON.stringify(schema), closeObject)
}

async function startWithEverything() {
  const provider = await startServer(() => ({
    access_token: 'a',
    refresh_token: 'r',
    expires_in: 60,
    token_type: 'Bearer',
  }))
  const store = await startServer(() => ({}))
  return startSidecar({
    stelarClientId: 'app',
    stelarTokenUrl: provider.url,
    defaultSoftware: 'convert',
    config: { reconcile: { minio: { url: store.url, access_key: 'a', secret_key: 's' } } },
  })
}

describe('the schemas in /openapi.json', () => {
  it('describe the body of a real call of each route, and of its answer', async () => {
    const sidecar = await startWithEverything()
    const { paths } = (await sidecar.send('GET', '/openapi.json')).json
    const operations = new Map(
      Object.entries(paths).flatMap(([path, byMethod]) =>
        Object.entries(byMethod).map(([method, operation]) => [`${method.toUpperCase()} ${path}`, operation]),
      ),
    )
    const ajv = new Ajv({ validateFormats: false, allowUnionTypes: true })
    const expectToFit = (value, content, label) => {
      const { schema } = content['application/json']
      expect(ajv.validate(close(schema), value), `${label}: ${ajv.errorsText()}`).to.equal(true)
    }

    const withBodies = [...operations].filter(
      ([, { requestBody, responses }]) => requestBody ?? responses['2XX'].content,
    )
    const gets = withBodies.filter(([name]) => name.startsWith('GET ')).map(([name]) => [name, {}])
    const calls = [...CALLS, ...gets, ...LAST_CALLS]
    const called = new Set(calls.map(([name]) => name))
    expect(withBodies.map(([name]) => name).filter((name) => !called.has(name))).to.have.members(NOT_CALLED)

    for (const [name, { body, headers, query = '', status, ...parameters }] of calls) {
      const [method, template] = name.split(' ')
      const values = { ...PARAMETERS, ...(template.startsWith('/aii') && { id: 'u1' }), ...parameters }
      if (template.includes('{decision}'))
        values.decision = (await sidecar.admin('GET', '/v1/decisions')).json.result[0].id
      const path = template.replace(/\{(\w+)\}/g, (_, parameter) => values[parameter])
      const answer = await sidecar.admin(method, path + query, body, headers)
      if (status !== undefined) {
        expect(answer.status, name).to.equal(status)
        continue
      }
      expect(answer.status, `${name}: ${answer.text}`).to.be.within(200, 299)

      const { requestBody, responses } = operations.get(name)
      if (body !== undefined) expect(requestBody, name).not.to.equal(undefined)
      if (typeof body === 'object') expectToFit(body, requestBody.content, `the body of ${name}`)

      const { content } = responses['2XX']
      const mediaType = answer.headers['content-type']?.split(';')[0]
      if (!content) expect(answer.text, name).to.equal('')
      else if (content['application/json']) expectToFit(answer.json, content, `the answer of ${name}`)
      else expect(Object.keys(content), name).to.contain.oneOf([mediaType, '*/*'])
    }
  })

  it('refuse a body that the route refuses', async () => {
    const { paths } = (await (await startSidecar()).send('GET', '/openapi.json')).json
    const { schema } = paths['/v1/projects/{project}/members/{user}'].put.requestBody.content['application/json']
    const isValid = new Ajv({ allowUnionTypes: true }).compile(schema)
    expect(isValid({ role: 'lead' })).to.equal(true)
    for (const body of [{}, { role: ['lead'] }, { role: 'lead', other: 1 }]) expect(isValid(body)).to.equal(false)
  })
})
