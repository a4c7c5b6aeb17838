import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { suiteScope, tempFolder } from '../support/cleanup.js'
import { postern } from '../support/processes.js'
import { tokenFor } from '../support/provider.js'
import { startSidecar } from '../support/sidecar.js'

const POLICY = `
rights: [{ name: open, claim_key: apps, claim_value: open }]
project_roles: [{ name: scientist, rights: [open] }]
roles:
  - name: analyst
    permissions:
      - { action: read, resource: [reports/*, projects/p1] }
      - { action: [s3:GetObject, s3:ListBucket], resource: lake/raw/* }
policies: [{ resource_type: page, duration: 60, auth_mode: custom, rego: always, permissions: [read] }]
routes:
  - match: GET /reports/{name}
    action: read
    resource: reports/\${params.name}
    when: [{ claim: region, operation: equals, value: eu }]
  - { match: GET /page, action: read, resource: { type: page, id: home }, anonymous: true }
  - { match: GET /by-header, action: read, resource: "projects/\${project.id}", project: "\${header.X-Project}" }
  - { match: "GET /by-name/{name}", action: read, resource: "projects/\${project.id}", project: "\${params.name}" }
  - { match: /s3, preset: s3 }
rego: always := true
`

const analyst = tokenFor('analyst')
const PREFLIGHT = { origin: 'https://a.test', 'access-control-request-method': 'GET' }

/** Each sends one request whose log entry lacks something that its decision rested on, and checks that decision. */
const TRAFFIC = [
  async (sidecar) => expect(await sidecar.status('OPTIONS /reports/a', undefined, PREFLIGHT)).to.equal(200),
  async (sidecar) => {
    const subject = { type: 'user', id: 'u1', properties: { roles: ['analyst'], region: 'us' } }
    const body = { subject, action: { name: 'GET' }, resource: { type: 'route', id: '/reports/a' } }
    expect((await sidecar.send('POST', '/access/v1/evaluation', { body })).json.decision).to.equal(false)
  },
  async (sidecar) => expect(await sidecar.status('GET /page', 'not-a-token')).to.equal(401),
  async (sidecar) => expect(await sidecar.status('GET /page', undefined, { X_Auth_Roles: 'forged' })).to.equal(403),
  async (sidecar) => expect(await sidecar.status('GET /by-header', analyst, { 'x-project': 'p1' })).to.equal(200),
  async (sidecar) => expect(await sidecar.status('GET /by-name/lung', analyst)).to.equal(200),
  async (sidecar) => expect(await sidecar.status('GET /s3/lake?prefix=raw/', analyst)).to.equal(200),
  async (sidecar) => expect(await sidecar.status('GET /s3/lake/raw/a?acl', analyst)).to.equal(403),
]

describe('a replay of a decision log', () => {
  suiteScope()
  let cwd
  before(async () => {
    cwd = tempFolder({ 'policy.yaml': POLICY, 'wider.yaml': POLICY.replace('value: eu', 'value: us') })
    const sidecar = await startSidecar({ policy: POLICY, allowPreflight: true, decisionLog: join(cwd, 'log.jsonl') })
    await sidecar.admin('POST', '/v1/projects', { name: 'lung', id: 'p1' })
    for (const send of TRAFFIC) await send(sidecar)
    await sidecar.close()
  })

  it('finds no change against the document that made it', async () => {
    const { stdout } = await postern(['replay', 'log.jsonl', 'policy.yaml'], { cwd })
    expect(stdout).to.equal('5 compared: 0 gained, 0 lost; 3 skipped\n')
  })

  it('finds a change of a route that was asked about by AuthZEN', async () => {
    const { stdout } = await postern(['replay', 'log.jsonl', 'wider.yaml', '--json'], { cwd })
    expect(JSON.parse(stdout).samples.map(({ request }) => request.path)).to.deep.equal(['/reports/a'])
  })

  it('skips an AuthZEN route that an older release logged without its request', async () => {
    const [, entry] = readFileSync(join(cwd, 'log.jsonl'), 'utf8').split('\n')
    const input = JSON.stringify({ ...JSON.parse(entry), request: undefined })
    const { stdout } = await postern(['replay', '-', 'policy.yaml'], { cwd, input })
    expect(stdout).to.equal('0 compared: 0 gained, 0 lost; 1 skipped\n')
  })
})
