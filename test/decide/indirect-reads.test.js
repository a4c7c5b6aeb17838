import { expect } from 'chai'
import { generate } from '../differential/generate.js'
import { archiveOf } from '../support/bundles.js'
import { suiteScope } from '../support/cleanup.js'
import { startServer } from '../support/http.js'
import { KEY } from '../support/provider.js'
import { startSidecar } from '../support/sidecar.js'

const POLICY = `
rights: [{ name: open, claim_key: apps, claim_value: open }]
project_roles: [{ name: scientist, rights: [open] }]
roles:
  - name: user
    permissions:
      - { action: open, resourceSpec: [{ right: open }] }
      - { action: read, resourceSpec: [{ rego: unlocked }] }
routes: []
rego: |
  import input.resource
  unlocked if not resource.attributes.locked
`

const APP = `package app

import data.authz

passed_on := data.authz.allow

imported := authz.decision.allow

rebuilt := verdict if verdict := authz.allow with input as input.question

own_input := input

each := [verdict | some question in input.questions; verdict := authz.decision with input as question]

by_a_set := verdict if verdict := authz.allow with input.subject.roles as {"user"}

allow if authz.allow with input as {
  "subject": input.subject,
  "action": "read",
  "resource": {"type": "note", "id": input.request.segments[0]},
}
`

const readNote = (id) => ({ subject: { id: 'u1', roles: ['user'] }, action: 'read', resource: { type: 'note', id } })

const openProject = (user) => ({
  subject: { id: user, roles: ['user'], claims: { apps: ['open_p1'] } },
  action: 'open',
  project: { id: 'p1' },
})

const publishApp = async (sidecar) =>
  sidecar.publish(await archiveOf({ '.manifest': { roots: ['app'] }, 'app.rego': APP }), 'app')

/** Each gives a document's verdict on a question by another way than `/v1/data/authz/allow`. */
const WAYS = {
  'the whole of `data`': async (sidecar, input) => (await sidecar.query('', input)).authz.allow,
  "the document's package": async (sidecar, input) => (await sidecar.query('authz', input)).allow,
  'a field of its decision': (sidecar, input) => sidecar.query('authz/decision/allow', input),
}

const WAYS_THROUGH_REGO = {
  'Rego that passes its input on': (sidecar, input) => sidecar.query('app/passed_on', input),
  'Rego that imports the document': (sidecar, input) => sidecar.query('app/imported', input),
  'Rego that builds its own question': (sidecar, question) => sidecar.query('app/rebuilt', { question }),
}

async function startWithStoredFacts() {
  const sidecar = await startSidecar({ policy: POLICY })
  await sidecar.admin('POST', '/v1/projects', { name: 'lung', id: 'p1' })
  for (const user of ['member', 'removed'])
    await sidecar.admin('PUT', `/v1/projects/p1/members/${user}`, { role: 'scientist' })
  await sidecar.admin('DELETE', '/v1/projects/p1/members/removed')
  await sidecar.admin('PUT', '/v1/facts/note/locked', { attributes: { locked: true } })
  return sidecar
}

async function startWithLookedUpFacts() {
  const service = await startServer(({ url }) => ({ attributes: { locked: url === '/locked' } }))
  const sidecar = await startSidecar({
    policy: POLICY,
    config: { facts: { note: { url: `${service.url}/{id}`, cache: 0 } } },
  })
  return { ...sidecar, service }
}

for (const hasRego of [false, true]) {
  describe(`a document that is read indirectly, ${hasRego ? 'beside Rego that reads it' : 'with no other bundle'}`, () => {
    suiteScope()
    let stored
    let lookedUp
    before(async () => {
      stored = await startWithStoredFacts()
      lookedUp = await startWithLookedUpFacts()
      if (hasRego) await Promise.all([stored, lookedUp].map(publishApp))
    })

    for (const [way, ask] of Object.entries(hasRego ? { ...WAYS, ...WAYS_THROUGH_REGO } : WAYS)) {
      it(`denies a removed member whose token still has the right, through ${way}`, async () => {
        expect(await ask(stored, openProject('member'))).to.equal(true)
        expect(await ask(stored, openProject('removed'))).to.equal(false)
      })

      it(`denies by a stored or a looked-up fact, through ${way}`, async () => {
        for (const sidecar of [stored, lookedUp]) {
          expect(await ask(sidecar, readNote('plain'))).to.equal(true)
          expect(await ask(sidecar, readNote('locked'))).to.equal(false)
        }
      })
    }
    if (!hasRego) return

    it("denies by a fact when the Rego decides a proxy's request", async () => {
      const token = KEY.token({ roles: ['user'] })
      for (const sidecar of [stored, lookedUp]) {
        expect(await sidecar.status('GET /plain', token, {}, { path: '/v1/forward-auth/app' })).to.equal(200)
        expect(await sidecar.status('GET /locked', token, {}, { path: '/v1/forward-auth/app' })).to.equal(403)
      }
    })

    it("leaves the Rego's own input as it was sent", async () => {
      const input = { ...readNote('locked'), project: { id: 'p1', name: 'given' } }
      expect(await stored.query('app/own_input', input)).to.deep.equal(input)
    })

    it('reads no role from a set, with facts or without', async () => {
      await stored.admin('PUT', '/v1/facts/user/known', { groups: ['g'] })
      for (const id of ['known', 'unknown']) {
        expect(await stored.query('app/by_a_set', { ...readNote('plain'), subject: { id } })).to.equal(false)
      }
    })

    it('looks up the facts of 100 questions in one query, and fails past that', async () => {
      const ask = (length) => {
        const questions = Array.from({ length }, (_, id) => readNote(id === 7 ? 'locked' : `n${id}`))
        return lookedUp.send('POST', '/v1/data/app/each', { body: { input: { questions } } })
      }
      const { result } = (await ask(100)).json
      expect(result).to.have.lengthOf(100)
      expect(result.flatMap(({ allow }, index) => (allow ? [] : [index]))).to.deep.equal([7])
      expect((await ask(101)).status).to.equal(500)
    })
  })
}

describe('a generated document', () => {
  it('gives plain Rego the decisions that it gives directly', async () => {
    const { document, questions } = generate(3, 200)
    const sidecar = await startSidecar({ policy: JSON.stringify(document) })
    await publishApp(sidecar)
    const direct = []
    for (const question of questions) direct.push(await sidecar.query('authz/decision', question))
    expect(direct.filter(({ allow }) => allow)).not.to.be.empty
    expect(await sidecar.query('app/each', { questions })).to.deep.equal(direct)
  })
})
