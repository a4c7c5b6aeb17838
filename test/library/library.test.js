import { pathToFileURL } from 'node:url'
import { expect } from 'chai'
import { compile, InvalidPolicyError, load } from '#dist/index'
import { tempFile, tempFolder } from '../support/cleanup.js'

const ROLES = `roles:
  - { name: clerk, permissions: [{ action: refund, resource: "7", if: params.amount <= 100 }] }
  - { name: admin }
`
const ROUTES = `routes:
  - { match: GET /admin, roles: [admin] }
  - { match: POST /refund, action: refund, resource: "7" }
deny: [{ name: no debugging, if: '"x-debug" in request.headers', match: /admin }]
`

describe('the library', () => {
  it('explains a question, with numeric params', async () => {
    const policy = await compile(ROLES + ROUTES)
    const ask = (amount) =>
      policy.explain({
        subject: { roles: ['clerk'] },
        action: 'refund',
        resource: { id: '7' },
        params: { amount },
      })
    expect((await ask(100)).steps).to.deep.include({
      kind: 'granted',
      text: '`clerk[0]` grants it.',
      file: 'policy.yaml',
      line: 2,
      column: 34,
    })
    const { decision, steps } = await ask(101)
    expect(decision.allow).to.equal(false)
    expect(steps[0].text).to.include('`params.amount` is 101')
  })

  it('explains a request', async () => {
    const { steps } = await (await compile(ROLES + ROUTES)).explain('GET /admin', { roles: ['clerk'] })
    expect(steps.at(-1).text).to.equal('The role `admin` would be enough.')
  })

  it("takes a header whose value is undefined for absent, as Node's types do", async () => {
    const policy = await compile(ROLES + ROUTES)
    const ask = async (headers) => (await policy.authorize('GET /admin', { roles: ['admin'] }, headers)).allow
    expect(await ask({ 'x-debug': undefined, 'x-http-method-override': undefined })).to.equal(true)
    expect(await ask({ 'x-debug': '1' })).to.equal(false)
  })

  it('refuses an object whose content a policy could not see, and takes one that has its own', async () => {
    const policy = await compile(ROLES + ROUTES)
    const decide = (params) => policy.decide({ subject: { roles: ['clerk'] }, action: 'refund', resource: '7', params })
    class Row {
      amount = 1
    }
    class LazyRow {
      get amount() {
        return 1
      }
    }
    expect(decide(new Row()).allow).to.equal(true)
    for (const params of [new LazyRow(), new Map(), Promise.resolve({})])
      expect(() => decide(params)).to.throw('give a plain object')
  })

  it('loads a folder, also by its URL', async () => {
    const policy = await load(pathToFileURL(tempFolder({ 'roles.yaml': ROLES, 'routes.yaml': ROUTES })))
    const { steps } = await policy.explain('GET /admin', { roles: ['admin'] })
    expect(steps[0]).to.include({ file: 'routes.yaml', line: 2 })
  })

  for (const [code, section] of Object.entries({
    test_failed: 'tests: [{ request: GET /admin, expect: allow }]',
    guarantee_broken: 'guarantees: [{ name: no refunds, never: { action: refund } }]',
  })) {
    it(`does not load a policy with ${code}, which it compiles`, async () => {
      const document = ROLES + ROUTES + section
      const error = await load(tempFile('policy.yaml', document)).catch((thrown) => thrown)
      expect(error).to.be.instanceOf(InvalidPolicyError)
      expect(error.diagnostics[0].code).to.equal(code)
      expect(await compile(document)).to.respondTo('decide')
    })
  }
})
