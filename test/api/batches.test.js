import { expect } from 'chai'
import { suiteScope } from '../support/cleanup.js'
import { startSidecar } from '../support/sidecar.js'

const POLICY = `
roles:
  - name: user
    permissions:
      - { action: "read*", resource: "*" }
      - { action: "ponder*", resourceSpec: [{ rego: slow }] }
rego: |
  slow if count([n | some n in numbers.range(1, 100); some m in numbers.range(1, 100)]) > 0
routes: []
`

const EVALUATION = {
  subject: { type: 'user', id: 'u1', properties: { roles: ['user'] } },
  action: { name: 'ponder' },
  resource: { type: 'note', id: 'n1' },
}
const PARTIES = { actor: { id: 'u1', roles: ['user'] }, resource: { resource_type: 'note', id: 'n1' } }

const listOf = (length, make) => Array.from({ length }, (_, index) => make(index))

describe('a request for many decisions', () => {
  suiteScope()
  let sidecar
  before(async () => {
    sidecar = await startSidecar({ policy: POLICY, batchTimeout: '20ms' })
  })
  const post = (path, body) => sidecar.send('POST', path, { body })

  it('denies the evaluations that come after its time is spent, and says why', async () => {
    const { evaluations } = (
      await post('/access/v1/evaluations', { ...EVALUATION, evaluations: listOf(500, () => ({})) })
    ).json
    expect(evaluations).to.have.lengthOf(500)
    expect(evaluations[0]).to.deep.equal({ decision: true })
    expect(evaluations.at(-1).decision).to.equal(false)
    expect(evaluations.at(-1).context.error.message).to.include('batch-timeout')
  })

  it('fails a check of permissions whose time is spent', async () => {
    const { status, json } = await post('/v1/authorizations/check', {
      ...PARTIES,
      permissions: listOf(500, (n) => `ponder${n}`),
    })
    expect([status, json.code]).to.deep.equal([503, 'batch_timeout'])
  })

  it('ends a page of a search early, and loses no result', async () => {
    const ids = listOf(40, (n) => `n${n}`)
    await sidecar.admin(
      'POST',
      '/v1/facts',
      ids.map((id) => ({ type: 'note', id })),
    )
    const pages = []
    do {
      const page = { token: pages.at(-1)?.page.next_token }
      pages.push((await post('/access/v1/search/resource', { ...EVALUATION, page })).json)
    } while (pages.at(-1).page.next_token)
    expect(pages.length).to.be.above(1)
    expect(pages.flatMap(({ results }) => results.map(({ id }) => id))).to.deep.equal(ids.toSorted())
  })

  it('is refused at the first bad item of a long list', async () => {
    const actor = { id: 'u1', groups: listOf(40_000, (n) => (n < 3 ? 'staff' : [])) }
    const { json } = await post('/v1/authorizations/check', { ...PARTIES, actor, permissions: ['read'] })
    expect(json.message).to.equal('the body is not valid: actor.groups[3]: expected text')
  })

  it('is refused for 100,000 permissions before any is decided', async () => {
    const { status, json } = await post('/v1/authorizations/check', {
      ...PARTIES,
      permissions: listOf(100_000, (n) => `r${n}`),
    })
    expect([status, json.message]).to.deep.equal([400, 'there are more permissions than max-batch-items (10000)'])
  })
})

describe('a large question', () => {
  it('is decided, whether its size is in the input or in a fact', async () => {
    const policy = `roles: [{ name: user, permissions: [{ action: read, resourceSpec: [{ attr: state, operation: equals, value: open }] }] }]`
    const sidecar = await startSidecar({ policy })
    const ask = (resource) => sidecar.query('authz/allow', { subject: { roles: ['user'] }, action: 'read', resource })
    for (const padding of ['x'.repeat(400_000), 'é'.repeat(500_000), 'x']) {
      await sidecar.admin('PUT', '/v1/facts/note/large', { attributes: { padding, state: 'open' } })
      expect(await ask({ type: 'note', id: 'large' })).to.equal(true)
      expect(await ask({ attributes: { padding, state: 'open' } })).to.equal(true)
      expect(await ask({ attributes: { padding, state: 'closed' } })).to.equal(false)
    }
  })
})
