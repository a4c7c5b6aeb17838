import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { compile } from '#dist/index'
import { suiteScope, tempFile, tempFolder } from '../support/cleanup.js'
import { eventually, startServer } from '../support/http.js'
import { postern } from '../support/processes.js'
import { ALL_PROTOCOLS_ON, NOTES, PROTOCOLS, readLatestRecord, toRequestLine, toToken } from '../support/protocols.js'
import { startSidecar } from '../support/sidecar.js'

const note = (id) => ({ type: 'note', id })
const allowedBy = (...granted_by) => ({ allow: true, reason: 'granted', granted_by })
const DENIED = { allow: false, reason: 'no_permission', granted_by: [] }

const FACTS = [
  { type: 'note', id: 'owned', owner: 'u1' },
  { type: 'user', id: 'u2', roles: ['reader'] },
]

const CASES = [
  {
    question: { subject: { id: 'u1', roles: ['reader'] }, action: 'read', resource: note('n1') },
    decision: allowedBy('reader[0]'),
  },
  {
    question: {
      subject: { id: 'u1', groups: ['/newsroom'], claims: { region: 'eu' } },
      action: 'edit',
      resource: note('n1'),
    },
    decision: allowedBy('editor[0]'),
  },
  {
    question: {
      subject: { id: 'u1', roles: ['editor'], claims: { region: 'us' } },
      action: 'edit',
      resource: note('n1'),
    },
    decision: DENIED,
  },
  {
    question: { subject: { id: 'u1' }, action: 'edit', resource: note('owned') },
    decision: allowedBy('policies[0]'),
    needsFacts: true,
  },
  {
    question: { subject: { id: 'u2' }, action: 'read', resource: note('n1') },
    decision: allowedBy('reader[0]'),
    needsFacts: true,
  },
  { question: { subject: { id: 'u2' }, action: 'edit', resource: note('owned') }, decision: DENIED, needsFacts: true },
]

/** The library and a document's tests have no stored facts. */
const CASES_WITHOUT_FACTS = CASES.filter(({ needsFacts }) => !needsFacts)

const PROTOCOL_COUNT = Object.keys(PROTOCOLS).length

describe('the same questions', () => {
  it('get the same decision and the same record through every protocol, and from a shadow and a replay', async () => {
    const log = join(tempFolder(), 'decisions.jsonl')
    const sidecar = await startSidecar({ policy: NOTES, decisionLog: log, ...ALL_PROTOCOLS_ON })
    await sidecar.admin('POST', '/v1/facts', FACTS)
    await sidecar.upload(`${NOTES}# the same`, 'authz?shadow')
    const [{ id: revision }] = (await sidecar.admin('GET', '/v1/bundles')).json.result

    for (const { question, decision } of CASES) {
      const { subject, action, resource } = question
      const record = { bundle: 'authz', revision, subject: subject.id, action, resource: resource.id, ...decision }
      for (const [protocol, ask] of Object.entries(PROTOCOLS)) {
        const label = `${protocol}: ${JSON.stringify(question)}`
        expect(await ask(sidecar, question), label).to.equal(decision.allow)
        expect(await readLatestRecord(sidecar), label).to.deep.equal(record)
      }
      for (const body of [question, { request: toRequestLine(question), token: toToken(question) }]) {
        expect((await sidecar.admin('POST', '/v1/explain', body)).json.decision).to.deep.equal(decision)
      }
    }

    const total = CASES.length * PROTOCOL_COUNT
    const allowed = CASES.filter(({ decision }) => decision.allow).length * PROTOCOL_COUNT
    const count = (outcome) => sidecar.metric(`postern_decisions_total{bundle="authz",decision="${outcome}"`)
    expect(await count('allow')).to.equal(allowed)
    expect(await count('deny')).to.equal(total - allowed)

    const readShadow = async () => (await sidecar.admin('GET', '/v1/bundles/authz/shadow')).json
    await eventually(async () => (await readShadow()).compared === total)
    expect(await readShadow()).to.include({ gained: 0, lost: 0, skipped: 0 })

    await sidecar.close()
    const { stdout } = await postern(['replay', log, tempFile('policy.yaml', NOTES)])
    expect(stdout).to.equal(`${total} compared: 0 gained, 0 lost; 0 skipped\n`)
  })

  it('get the same decision from the library', async () => {
    const policy = await compile(NOTES)
    for (const { question, decision } of CASES_WITHOUT_FACTS) {
      expect(policy.decide(question)).to.deep.equal(decision)
      expect(await policy.authorize(toRequestLine(question), question.subject)).to.deep.equal(decision)
    }
  })

  it("get the same decision from a document's tests", async () => {
    const tests = CASES_WITHOUT_FACTS.flatMap(({ question, decision }) => {
      const outcome = { expect: decision.allow ? 'allow' : 'deny' }
      return [
        { ...question, ...outcome },
        { subject: question.subject, request: toRequestLine(question), ...outcome },
      ]
    })
    const { stdout } = await postern(['test', tempFile('policy.yaml', `${NOTES}tests: ${JSON.stringify(tests)}`)])
    expect(stdout).to.match(new RegExp(`^${tests.length} passed, 0 failed$`, 'm'))
  })

  it('get the same decision from `eval`', async () => {
    const cwd = tempFolder({ 'policy.yaml': NOTES, 'facts.json': FACTS })
    for (const { question, decision } of CASES.filter(({ needsFacts }) => needsFacts)) {
      const args = ['eval', 'policy.yaml', '--facts', 'facts.json', '--input', '-']
      const { stdout } = await postern(args, { cwd, input: JSON.stringify(question) })
      expect(JSON.parse(stdout)).to.deep.equal(decision)
    }
  })
})

describe('a lookup of facts that fails', () => {
  suiteScope()
  const question = { subject: { id: 'u1' }, action: 'edit', resource: note('n1') }
  const log = () => join(folder, 'decisions.jsonl')
  let folder
  let sidecar
  before(async () => {
    const service = await startServer(() => 500)
    folder = tempFolder()
    const config = { facts: { note: { url: `${service.url}/{id}` } } }
    sidecar = await startSidecar({ policy: NOTES, config, decisionLog: log(), ...ALL_PROTOCOLS_ON })
  })

  const post = async (path, body) => (await sidecar.admin('POST', path, body)).status
  const parties = { actor: question.subject, resource: question.resource }
  const policy = { resource_type: 'note', duration: 60, auth_mode: 'owner', permissions: ['edit'] }
  const ways = {
    ...PROTOCOLS,
    'the whole of `data`': (_, input) => post('/v1/data', { input }),
    'a signed authorization': () => post('/v1/authorizations', parties),
    'an authorization by one policy': () => post('/v1/authorizations/by-policy', { ...parties, policy }),
    'an AuthZEN search': () =>
      post('/access/v1/search/action', { subject: { type: 'user', id: 'u1' }, resource: question.resource }),
  }

  for (const [way, ask] of Object.entries(ways)) {
    it(`gives 503, and one record with the reason no_facts, through ${way}`, async () => {
      const listRecords = async () => (await sidecar.admin('GET', '/v1/decisions')).json.result
      const before = (await listRecords()).length
      expect(await ask(sidecar, question)).to.equal(503)

      const records = await listRecords()
      expect(records).to.have.lengthOf(before + 1)
      expect(records[0]).to.include({ allow: false, reason: 'no_facts' })
      const findEntry = () =>
        readFileSync(log(), 'utf8')
          .split('\n')
          .find((line) => line.includes(records[0].id))
      const { result, error } = JSON.parse(await eventually(findEntry))
      expect((result ?? error).reason).to.equal('no_facts')
    })
  }
})
