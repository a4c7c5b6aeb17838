import { KEY } from './provider.js'

/** Each question has a route that asks exactly it: `PUT /notes/n1` asks for `edit` on the note `n1`. */
export const NOTES = `
roles:
  - name: reader
    permissions: [{ action: read, resource: "*" }]
  - name: editor
    groups: [/newsroom]
    permissions: [{ action: edit, resource: "*", resourceSpec: [{ claim: region, operation: equals, value: eu }] }]
policies:
  - { resource_type: note, duration: 60, auth_mode: owner, permissions: [edit] }
routes:
  - { match: "GET /notes/{id}", action: read, resource: { type: note, id: "\${params.id}" } }
  - { match: "PUT /notes/{id}", action: edit, resource: { type: note, id: "\${params.id}" } }
`

/** What a sidecar needs in order to serve every protocol. */
export const ALL_PROTOCOLS_ON = { kaapana: true, defaultDecision: '/authz/decision' }

export const toRequestLine = ({ action, resource }) => `${action === 'read' ? 'GET' : 'PUT'} /notes/${resource.id}`

export const toToken = ({ subject: { id, roles, groups, claims } }) => KEY.token({ sub: id, roles, groups, ...claims })

function toAuthzenSubject({ subject: { id, roles, groups, claims } }) {
  return { type: 'user', id, properties: { roles, groups, ...claims } }
}

function toEvaluation(question) {
  return { subject: toAuthzenSubject(question), action: { name: question.action }, resource: question.resource }
}

/** Gives true, false, or the status of any other answer. */
const readProxyAnswer = ({ status }) => ({ 200: true, 403: false })[status] ?? status

async function post(sidecar, path, body, readAllow) {
  const answer = await sidecar.send('POST', path, { body })
  return answer.status === 200 ? readAllow(answer.json) : answer.status
}

/** Each puts a question to a sidecar in one protocol, and gives true, false, or the status of an error. */
export const PROTOCOLS = {
  'forward-auth': async (sidecar, question) =>
    readProxyAnswer(await sidecar.ask(toRequestLine(question), toToken(question))),

  async 'auth-request'(sidecar, question) {
    const [method, uri] = toRequestLine(question).split(' ')
    const headers = { 'x-original-method': method, 'x-original-uri': uri }
    return readProxyAnswer(await sidecar.send('GET', '/v1/auth-request', { headers, token: toToken(question) }))
  },

  async 'ext-authz'(sidecar, question) {
    const [method, uri] = toRequestLine(question).split(' ')
    return readProxyAnswer(await sidecar.send(method, `/v1/ext-authz/authz${uri}`, { token: toToken(question) }))
  },

  async "Kaapana's auth-check"(sidecar, question) {
    const headers = { 'x-forwarded-access-token': toToken(question) }
    return readProxyAnswer(await sidecar.ask(toRequestLine(question), undefined, headers, { path: '/auth-check' }))
  },

  'a guard'(sidecar, question) {
    const [method, uri] = toRequestLine(question).split(' ')
    const request = { method, uri, headers: ['Authorization', `Bearer ${toToken(question)}`] }
    const readAllow = ({ result: { decision } }) => (decision.reason === 'no_facts' ? 503 : decision.allow)
    return post(sidecar, '/v1/guard/check', { request }, readAllow)
  },

  'the Data API, allow': (sidecar, input) => post(sidecar, '/v1/data/authz/allow', { input }, ({ result }) => result),

  'the Data API, decision': (sidecar, input) =>
    post(sidecar, '/v1/data/authz/decision', { input }, ({ result }) => result.allow),

  'the Data API, v0': (sidecar, question) => post(sidecar, '/v0/data/authz/allow', question, (allow) => allow),

  'the default decision': (sidecar, question) => post(sidecar, '/', question, ({ allow }) => allow),

  'an AuthZEN evaluation': (sidecar, question) =>
    post(sidecar, '/access/v1/evaluation', toEvaluation(question), ({ decision }) => decision),

  'an AuthZEN batch'(sidecar, question) {
    const readAllow = ({ evaluations: [only] }) => only.context?.error.status ?? only.decision
    return post(sidecar, '/access/v1/evaluations', { evaluations: [toEvaluation(question)] }, readAllow)
  },

  'an AuthZEN route'(sidecar, question) {
    const [name, id] = toRequestLine(question).split(' ')
    const body = { subject: toAuthzenSubject(question), action: { name }, resource: { type: 'route', id } }
    return post(sidecar, '/access/v1/evaluation', body, ({ decision }) => decision)
  },

  "Minos's check"(sidecar, { subject, action, resource }) {
    const body = { actor: subject, resource, permissions: [action] }
    return post(sidecar, '/v1/authorizations/check', body, ({ result }) => result)
  },
}

/** Gives the latest record, without the fields that tell one decision or one kind of query from another. */
export async function readLatestRecord(sidecar) {
  const [{ id: _id, time: _time, request: _request, ...record }] = (await sidecar.admin('GET', '/v1/decisions?limit=1'))
    .json.result
  return record
}
