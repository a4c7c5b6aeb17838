import { expect } from 'chai'
import { compile } from '#dist/index'
import { tempFile } from '../support/cleanup.js'
import { postern } from '../support/processes.js'

const RECORD = '/v1/clinics/{clinic}/records/{id}'
const resource = { type: 'record', id: '${params.id}' }
const CLINIC = {
  roles: [{ name: 'doctor', permissions: [{ action: ['getRecord', 'deleteRecord'], type: 'record' }] }],
  routes: [
    { match: `GET ${RECORD}`, action: 'getRecord', resource },
    { match: `DELETE ${RECORD}`, action: 'deleteRecord', resource },
    { match: 'POST /v1/refunds', action: 'refund_order', resource: 'any' },
  ],
}

const compileWith = (more) => compile(JSON.stringify({ ...CLINIC, ...more }))

async function listHelp(more, code) {
  const { warnings } = await compileWith(more)
  return warnings.filter((warning) => warning.code === code).map(({ help }) => help)
}

describe('a deny rule or a guarantee that fits nothing', () => {
  const SLIPS = [
    [{ action: ['getRecord', 'deleteRecrod'] }, 'did you mean `deleteRecord`?'],
    [{ action: 'delte*' }, 'did you mean `delete*`?'],
    [{ action: 'delete' }, 'did you mean `delete*`?'],
    [{ action: 'DELETE' }, 'to name a method, write `match: "DELETE /{rest...}"`'],
    [{ match: 'DELETE /clinics/{rest...}' }, `did you mean \`DELETE ${RECORD}\`?`],
    [{ match: 'GET /v1/clinics/{c}/record/{r}' }, `did you mean \`GET ${RECORD}\`?`],
  ]
  for (const [keys, help] of SLIPS) {
    it(`gets a warning for ${JSON.stringify(keys)}`, async () => {
      expect(await listHelp({ deny: [{ name: 'rule', ...keys }] }, 'idle_rule')).to.deep.equal([help])
      expect(await listHelp({ guarantees: [{ name: 'claim', never: keys }] }, 'idle_rule')).to.deep.equal([help])
    })
  }

  it('gets none if it does fit, or is far from all that the document has', async () => {
    const deny = [
      { action: 'DeleteRecord' },
      { action: 'delete*' },
      { action: 'refund', type: 'order' },
      { action: 'getRecord_record' },
      { action: 'impersonate' },
      { action: 'reads' },
      { action: 'undeleteRecord' },
      { action: 's*' },
      { match: '/v2/{rest...}' },
      { match: 'HEAD /V1/clinics/{rest...}' },
      { match: '/admin/{rest...}' },
    ].map((keys, index) => ({ name: `rule ${index}`, ...keys }))
    expect(await listHelp({ deny, actions: { reads: ['getRecord'] } }, 'idle_rule')).to.deep.equal([])
  })
})

describe("a route's parameter that is misspelled", () => {
  it('gets a warning, unless it is far from every parameter', async () => {
    const withRule = (name) => ({ deny: [{ name: 'rule', if: `has(params.${name})` }] })
    expect(await listHelp(withRule('clinik'), 'unknown_parameter')).to.deep.equal(['did you mean `clinic`?'])
    expect(await listHelp(withRule('amount'), 'unknown_parameter')).to.deep.equal([])
    expect(await listHelp(withRule('clinic'), 'unknown_parameter')).to.deep.equal([])
  })
})

describe('the explanation of a slip', () => {
  const GET = 'GET /v1/clinics/42/records/7'

  async function explain(more, request, subject) {
    const { steps } = await (await compileWith(more)).explain(request, subject)
    return steps.map(({ text }) => text).join('\n')
  }

  it('names the route that lacks only its base path', async () => {
    expect(await explain({}, 'GET /clinics/42/records/7', {})).to.include(`The nearest route is \`GET ${RECORD}\``)
    expect(await explain({}, 'GET /nothing', {})).not.to.include('nearest route')
  })

  it('names a role that is nearly declared', async () => {
    const text = await explain({}, GET, { roles: ['docter', 'offline_access'] })
    expect(text).to.include('no role `docter`, but it has `doctor`').and.not.include('offline_access')
  })

  it('does not suggest `has` when nothing described the resource', async () => {
    const text = await explain({ deny: [{ name: 'locked', if: 'resource.attributes.locked' }] }, GET, {})
    expect(text).to.include("as are all of the resource's attributes").and.not.include('has(')
  })

  it('says that text was compared with a number', async () => {
    const deny = [{ name: 'apart', unless: 'params.clinic == claims.clinic' }]
    expect(await explain({ deny }, GET, { claims: { clinic: 42 } })).to.include('text cannot be compared with a number')
  })
})

describe('the example of a broken guarantee', () => {
  it("has a routed action in the document's own spelling", async () => {
    const document = {
      roles: [{ name: 'auditor', permissions: [{ action: 'get*', type: 'record' }] }],
      routes: [{ match: 'GET /me', action: 'getMe', resource: { type: 'me' } }, ...CLINIC.routes],
      guarantees: [{ name: 'closed', never: { type: 'record' } }],
    }
    const { stdout } = await postern(['check', tempFile('policy.json', JSON.stringify(document)), '--json'])
    expect(JSON.parse(stdout).find(({ example }) => example).example.action).to.equal('getRecord')
  })
})
