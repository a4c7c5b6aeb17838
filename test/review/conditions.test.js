import { readFileSync } from 'node:fs'
import { expect } from 'chai'
import { suiteScope, tempFile } from '../support/cleanup.js'
import { postern, projectPath } from '../support/processes.js'
import { tokenFor } from '../support/provider.js'
import { startSidecar } from '../support/sidecar.js'

const SAAS = readFileSync(projectPath('examples/saas/policy.yaml'), 'utf8')
const SUPPORT = { roles: ['support'], claims: { tenant: 'acme' } }
const order = (attributes) => ({ type: 'order', id: '7', attributes })

describe('a document with expressions, deny rules and types', () => {
  suiteScope()
  let sidecar
  before(async () => {
    sidecar = await startSidecar({ policy: SAAS })
  })
  const explain = async (body) => (await sidecar.admin('POST', '/v1/explain', body)).json.steps.map(({ text }) => text)

  it('explains a denial by the part that failed, with both values', async () => {
    const [step] = await explain({
      subject: SUPPORT,
      action: 'refund',
      resource: order({ tenant: 'globex', amount: 80 }),
    })
    expect(step).to.equal(
      '`support[1]` needs that `same_tenant && resource.attributes.amount <= 500` is true, but ' +
        '`resource.attributes.tenant == claims.tenant` is false: `resource.attributes.tenant` is "globex" and `claims.tenant` is "acme".',
    )
  })

  it('explains an unknown by the value of the wrong type', async () => {
    const [step] = await explain({
      subject: SUPPORT,
      action: 'refund',
      resource: order({ tenant: 'acme', amount: '80' }),
    })
    expect(step).to.include(
      '`resource.attributes.amount <= 500` is unknown: `resource.attributes.amount` is "80", and text cannot be compared with a number.',
    )
  })

  it('names the deny rule, the value that is missing, and the `has` that would help', async () => {
    const steps = await explain({
      subject: { roles: ['contractor'] },
      request: 'GET /healthz',
      now: '2026-03-02T10:00:00Z',
    })
    expect(steps.at(-1)).to.equal(
      'The deny rule `contractors work on site` (`deny[2]`) applies to the role `contractor`. ' +
        'Its `unless` is not true, since `request.ip` is missing, which `has(request.ip)` would test for.',
    )
  })

  it('explains at the time and the address that it is given', async () => {
    const question = {
      subject: { ...SUPPORT, roles: ['contractor'] },
      action: 'read',
      resource: order({ tenant: 'acme' }),
      request: { ip: '10.1.2.3' },
    }
    expect(await explain({ ...question, now: '2026-03-02T10:00:00Z' })).to.deep.equal(['`support[0]` grants it.'])
    const [step] = await explain({ ...question, now: '2026-03-02T16:00:00Z' })
    expect(step).to.include('`now.getHours("Europe/Berlin") < 17` is false: `now.getHours("Europe/Berlin")` is 17.')
  })

  it('says which part of a question a deny rule could not read', async () => {
    const [step] = await explain({ subject: { roles: ['admin'] }, action: 'read', resource: { id: ['a'] } })
    expect(step).to.include("It cannot tell the resource's id, and so takes that to fit.")
  })

  it('shows the deny rules beside what each role may do', async () => {
    const { result, denials } = (await sidecar.admin('GET', '/v1/matrix')).json
    expect(result.find(({ role }) => role === 'admin').denials[0]).to.include({ on: 'the resource `billing/*`' })
    expect(denials.map(({ name }) => name)).to.deep.equal(['suspended'])
  })

  it('refuses a stored fact of the wrong type, and stores none of its batch', async () => {
    const good = {
      type: 'Order',
      id: '1',
      attributes: { amount: 5, placed: '2026-03-02T10:00:00Z', tags: ['a'], locked: null, more: {} },
    }
    for (const attributes of [
      { amount: '5' },
      { placed: '2026-03-02' },
      { tags: [1] },
      { locked: 'true' },
      ['amount:5'],
    ]) {
      const { status, json } = await sidecar.admin('POST', '/v1/facts', [good, { type: 'order', id: '2', attributes }])
      expect(status).to.equal(400)
      expect(json.message).to.match(/^the attribute `\w+` of the `order` `2` must be/)
    }
    expect((await sidecar.admin('GET', '/v1/facts/order/1')).status).to.equal(404)
    expect((await sidecar.admin('POST', '/v1/facts', [good])).status).to.equal(204)
  })

  it('lists a deny rule that no test meets as not covered', async () => {
    const withoutTest = SAAS.replace(
      'claims: { suspended: true } }\n    request: GET /orders/7',
      '}\n    request: GET /billing/7',
    )
    const { stdout } = await postern(['test', tempFile('policy.yaml', withoutTest)])
    expect(stdout).to.match(/Not covered by any test:\n {2}\S+:22 deny\[0\]\n\n11 passed/)
  })
})

describe('a request that a rule denies for its second method', () => {
  const policy = `
    roles: [{ name: r, permissions: [{ action: "*", resource: "*" }] }]
    routes: [{ match: "POST /x/{id}", action: edit }, { match: "DELETE /x/{id}", action: delete }]
    deny: [{ name: keep, match: "DELETE /x/{id}" }]`

  it('is explained by the route of that method', async () => {
    const sidecar = await startSidecar({ policy })
    const body = { request: 'POST /x/1?_method=DELETE', subject: { roles: ['r'] } }
    const [override, route] = (await sidecar.admin('POST', '/v1/explain', body)).json.steps
    expect(override.text).to.include('it also asks for `DELETE /x/1`')
    expect(route.text).to.include('The route `DELETE /x/{id}` matches, and asks for `delete`')
  })

  it('is skipped by a replay', async () => {
    const decisionLog = tempFile('decisions.jsonl', '')
    const sidecar = await startSidecar({ policy, decisionLog })
    expect(await sidecar.status('POST /x/1?_method=DELETE', await tokenFor('r'))).to.equal(403)
    await sidecar.close()
    const { stdout } = await postern(['replay', decisionLog, tempFile('policy.yaml', policy)])
    expect(stdout).to.match(/0 gained.*1 skipped/)
  })
})
