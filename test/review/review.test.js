import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { tempFile, tempFolder } from '../support/cleanup.js'
import { eventually } from '../support/http.js'
import { postern } from '../support/processes.js'
import { KEY, tokenFor } from '../support/provider.js'
import { REPORTS, startSidecar } from '../support/sidecar.js'

const POLICY = `roles:
  - name: clerk
    permissions:
      - { action: read, resource: invoices/* }
      - { action: read, resource: orders/*, resourceSpec: [{ claim: region, operation: equals, value: eu }] }
  - { name: auditor, permissions: [{ action: read, resource: "*" }] }
  - { name: chief, inherits: auditor }
policies: [{ resource_type: order, duration: 5, auth_mode: owner, permissions: [cancel] }]
routes:
  - { match: "GET /orders/{id}", action: read, resource: "orders/\${params.id}" }
  - { match: "DELETE /orders/{id}", action: cancel, resource: { type: order, id: "\${params.id}" } }
  - { match: /admin, roles: [chief] }
tests:
  - { name: clerks read, subject: { roles: clerk, claims: { region: eu } }, request: GET /orders/1, expect: allow }
  - { name: owners cancel, subject: { id: u }, request: DELETE /orders/1, resource: { owner: u }, expect: allow }
  - { name: <no one> else, action: read, resource: orders/1, expect: deny }
`

describe("a document's tests", () => {
  const failing = POLICY.replace('expect: deny', 'expect: allow')

  it('refuse an upload when one fails, and name its line', async () => {
    const sidecar = await startSidecar({ policy: POLICY })
    const { status, json } = await sidecar.upload(failing)
    expect([status, json.errors[0].code, json.errors[0].line]).to.deep.equal([400, 'test_failed', 16])
    expect((await sidecar.upload(POLICY.replace('roles: clerk', 'role: clerk'))).json.errors[0]).to.include({
      code: 'unknown_key',
      line: 14,
    })
  })

  it('run with `postern test`, which lists what they do not cover and writes JUnit', async () => {
    const cwd = tempFolder({ 'p.yaml': failing })
    const { code, stdout } = await postern(['test', 'p.yaml', '--junit', 'out.xml'], { cwd })
    expect(code).to.equal(1)
    expect(stdout).to.equal(`ok   clerks read
ok   owners cancel
FAIL <no one> else
     p.yaml:16 expected allow, but it is denied: no_permission

Not covered by any test:
  p.yaml:4 clerk[0]
  p.yaml:6 auditor[0]
  p.yaml:12 routes[2]

2 passed, 1 failed
`)
    expect(readFileSync(join(cwd, 'out.xml'), 'utf8'))
      .to.include('tests="3" failures="1"')
      .and.include('name="&#60;no one&#62; else"')
  })
})

describe('explanations', () => {
  it('give the route, the nearest permissions with expected and actual values, and the roles that would do', async () => {
    const { stdout } = await postern(
      ['eval', 'p.yaml', '--request', 'GET /orders/7', '--role', 'clerk', '--claim', 'region=us', '--explain'],
      { cwd: tempFolder({ 'p.yaml': POLICY }) },
    )
    expect(stdout.split('\n')).to.deep.equal([
      'deny',
      '  The route `GET /orders/{id}` matches, and asks for `read` on "orders/7". (p.yaml:10)',
      '  `clerk[1]` needs that the claim `region` is `eu`, but it is "us". (p.yaml:5)',
      '  `clerk[0]` needs that the resource is `invoices/*`, but it is "orders/7". (p.yaml:4)',
      '  The role `auditor` would be enough. (p.yaml:6)',
      '  The role `chief` would be enough. (p.yaml:7)',
      '',
    ])
  })

  it('come over HTTP, for a question or for a request with its token, with stored facts', async () => {
    const sidecar = await startSidecar({ policy: POLICY })
    await sidecar.admin('PUT', '/v1/facts/order/7', { owner: 'u2' })
    const steps = async (body) =>
      (await sidecar.admin('POST', '/v1/explain', body)).json.steps.map(({ kind, line, failed }) =>
        [kind, line, failed?.[0].actual].join(' ').trim(),
      )
    expect(await steps({ input: { subject: { roles: ['chief'] }, action: 'read' } })).to.deep.equal(['granted 6'])
    expect(await steps({ request: 'DELETE /orders/7', token: tokenFor() })).to.deep.equal([
      'route 11',
      'nearest 8 the owner is "u2" and the subject is "u1"',
    ])
    expect(await steps({ request: 'GET /admin', subject: { roles: ['clerk'] } })).to.deep.equal([
      'route 12',
      'nearest 12 its roles are ["clerk"]',
      'role 7',
    ])
    expect(await steps({ request: 'GET /a/../b' })).to.deep.equal(['refusal'])
  })
})

describe('trying a candidate on real decisions', () => {
  const CANDIDATE = REPORTS.replace('name: analyst', 'name: guest')
  const traffic = async (sidecar) => {
    const asked = [tokenFor('analyst'), tokenFor('guest'), tokenFor('guest'), undefined].map((token) =>
      sidecar.status('GET /reports/a?key=secret', token),
    )
    return [
      ...(await Promise.all(asked)),
      await sidecar.query('authz/allow', { subject: { roles: ['analyst'] }, action: 'read', resource: 'reports/b' }),
    ]
  }

  it('as a shadow changes no answer, counts and samples disagreements, and can be promoted or dropped', async () => {
    const sidecar = await startSidecar({ policy: REPORTS })
    const report = async () => (await sidecar.admin('GET', '/v1/bundles/authz/shadow')).json
    const before = await traffic(sidecar)
    await sidecar.upload(CANDIDATE, 'authz?shadow')
    expect(await traffic(sidecar)).to.deep.equal(before)
    await eventually(async () => (await report()).compared === 5)
    expect(await report()).to.include({ gained: 2, lost: 2 })
    expect(JSON.stringify((await report()).samples))
      .to.include('GET /reports/a')
      .and.not.to.include('secret')
    expect((await sidecar.admin('POST', '/v1/bundles/authz/shadow/promote')).status).to.equal(201)
    expect(await traffic(sidecar)).to.deep.equal([403, 200, 200, 401, false])

    const failing = `${REPORTS.replace('reports/* }', 'reports/*, resourceSpec: [{ rego: r }] }')}rego: |\n  r := true if input.action\n  r := false if input.action`
    await sidecar.upload(failing, 'authz?shadow')
    expect(await traffic(sidecar)).to.deep.equal([403, 200, 200, 401, false])
    expect([(await sidecar.admin('DELETE', '/v1/bundles/authz/shadow')).status, (await report()).code]).to.deep.equal([
      204,
      'resource_not_found',
    ])
  })

  it('from a decision log gives the same counts', async () => {
    const log = join(tempFolder(), 'decisions.jsonl')
    const sidecar = await startSidecar({ policy: REPORTS, decisionLog: log })
    await traffic(sidecar)
    await sidecar.close()
    const replay = (text) => postern(['replay', log, tempFile('p.yaml', text), '--fail-on', 'gain'])
    expect(await replay(REPORTS)).to.include({ code: 0, stdout: '5 compared: 0 gained, 0 lost; 0 skipped\n' })
    expect(await replay(CANDIDATE)).to.satisfy(
      ({ code, stdout }) => code === 1 && stdout.endsWith('5 compared: 2 gained, 2 lost; 0 skipped\n'),
    )
  })
})

describe('recent decisions', () => {
  it('are bounded and filtered, and grants are counted so that unused permissions show', async () => {
    const sidecar = await startSidecar({ policy: POLICY, recentDecisions: 3 })
    const answers = []
    for (const [sub, role] of [
      ['a', 'auditor'],
      ['b', 'auditor'],
      ['c', 'clerk'],
      ['b', 'clerk'],
    ])
      answers.push(await sidecar.ask('GET /orders/1', KEY.token({ sub, roles: [role] })))
    const subjects = async (query) =>
      (await sidecar.admin('GET', `/v1/decisions?${query}`)).json.result.map(({ subject }) => subject).join('')
    expect([
      await subjects(''),
      await subjects('outcome=deny'),
      await subjects('subject=b'),
      await subjects(`id=${answers[2].headers['x-decision-id']}`),
    ]).to.deep.equal(['bcb', 'bc', 'bb', 'c'])
    const { result } = (await sidecar.admin('GET', '/v1/grants')).json
    expect(result.map(({ id, count }) => `${id} ${count}`)).to.deep.equal([
      'clerk[0] 0',
      'clerk[1] 0',
      'auditor[0] 2',
      'policies[0] 0',
      'routes[2] 0',
    ])
  })
})
