import { expect } from 'chai'
import { suiteScope } from '../support/cleanup.js'
import { startSidecar } from '../support/sidecar.js'

const POLICY = `
roles:
  - name: viewer
    permissions: [{ action: can_read, resourceSpec: [{ attr: level, operation: equals, value: public }] }]
  - name: editor
    inherits: [viewer]
policies:
  - { resource_type: note, duration: 60, auth_mode: owner, permissions: [can_read, can_edit] }
routes:
  - { match: "GET /notes/{id}", roles: [viewer] }
  - { match: "PUT /notes/{id}", roles: [editor] }
`
const FACTS = [
  { type: 'user', id: 'u1', roles: ['editor'] },
  { type: 'user', id: 'u2', roles: ['viewer'] },
  { type: 'user', id: 'u3' },
  { type: 'note', id: 'n1', owner: 'u1', attributes: { level: 'public' } },
  { type: 'note', id: 'n2', owner: 'u3' },
]
const user = (id, properties) => ({ type: 'user', id, properties })
const note = (id, properties) => ({ type: 'note', id, properties })
const [READ, EDIT] = [{ name: 'can_read' }, { name: 'can_edit' }]

describe('AuthZEN', () => {
  suiteScope()
  let sidecar
  before(async () => {
    sidecar = await startSidecar({ policy: POLICY })
    await sidecar.admin('POST', '/v1/facts', FACTS)
  })
  const post = async (path, body) => (await sidecar.send('POST', `/access/v1/${path}`, { body })).json
  const decision = async (subject, action, resource) =>
    (await post('evaluation', { subject, action, resource })).decision

  it('decides from facts and from properties', async () => {
    expect([await decision(user('u2'), READ, note('n1')), await decision(user('u2'), READ, note('n2'))]).to.deep.equal([
      true,
      false,
    ])
    expect(await decision(user('new', { roles: ['viewer'] }), READ, note('new', { level: 'public' }))).to.equal(true)
    expect(await decision(user('new'), EDIT, note('new', { owner: 'new' }))).to.equal(true)
  })

  it('sends a resource of type `route` through the routes', async () => {
    const put = (id) => decision(user(id), { name: 'PUT' }, { type: 'route', id: '/notes/{noteId}' })
    expect([await put('u1'), await put('u2')]).to.deep.equal([true, false])
  })

  it('answers a batch with its defaults, its semantics and an error for a bad item', async () => {
    const body = {
      subject: user('u2'),
      action: READ,
      evaluations: [{ resource: note('n1') }, { resource: note('n2') }, {}],
    }
    const { evaluations } = await post('evaluations', body)
    expect([evaluations.map((one) => one.decision), evaluations[2].context.error.status]).to.deep.equal([
      [true, false, false],
      400,
    ])
    const stopping = async (evaluations_semantic) =>
      (await post('evaluations', { ...body, options: { evaluations_semantic } })).evaluations.length
    expect([await stopping('permit_on_first_permit'), await stopping('deny_on_first_deny')]).to.deep.equal([1, 2])
  })

  it('searches subjects, resources and actions, in pages', async () => {
    const readers = { subject: { type: 'user' }, action: READ, resource: note('n1') }
    const first = await post('search/subject', { ...readers, page: { limit: 1 } })
    const second = await post('search/subject', { ...readers, page: { limit: 1, token: first.page.next_token } })
    expect([first.results, second]).to.deep.equal([
      [{ type: 'user', id: 'u1' }],
      { results: [{ type: 'user', id: 'u2' }], page: { next_token: '' } },
    ])
    expect(
      (await post('search/resource', { subject: user('u3'), action: EDIT, resource: { type: 'note' } })).results,
    ).to.deep.equal([{ type: 'note', id: 'n2' }])
    expect((await post('search/action', { subject: user('u1'), resource: note('n1') })).results).to.deep.equal([
      EDIT,
      READ,
    ])
  })

  it('answers a bad request with a string and its request id, and describes itself', async () => {
    const { status, json, headers } = await sidecar.send('POST', '/access/v1/evaluation', {
      body: { action: READ },
      headers: { 'x-request-id': 'r1' },
    })
    expect([status, headers['x-request-id'], json]).to.satisfy(
      ([code, id, text]) => code === 400 && id === 'r1' && text.includes('subject'),
    )
    const { json: metadata } = await sidecar.send('GET', '/.well-known/authzen-configuration')
    expect(metadata).to.include({
      policy_decision_point: sidecar.url,
      access_evaluation_endpoint: `${sidecar.url}/access/v1/evaluation`,
    })
  })
})
