import { join } from 'node:path'
import { expect } from 'chai'
import { tempFile, tempFolder } from '../support/cleanup.js'
import { ADMIN_TOKEN } from '../support/client.js'
import { launch, POSTERN, postern, ready } from '../support/processes.js'
import { REPORTS, startSidecar } from '../support/sidecar.js'

const ORDERS = `roles: [{ name: clerk, permissions: [{ action: read, type: order }] }]
deny: [{ name: locked, if: resource.attributes.locked }]
routes: [{ match: "GET /orders/{id}", action: read, resource: { type: order, id: "\${params.id}" }, anonymous: true }]`

const runAsAdmin = ({ url }, ...args) => postern([...args, '--url', url], { env: { POSTERN_ADMIN_TOKEN: ADMIN_TOKEN } })

describe('postern explain', () => {
  it('says why a request was refused, as the log does in short', async () => {
    const sidecar = await startSidecar()
    await sidecar.publish(ORDERS)
    const id = (await sidecar.ask('GET /orders/7')).headers['x-decision-id']
    expect((await runAsAdmin(sidecar, 'explain', id)).stdout).to.match(/^deny\n.*The deny rule `locked`/s)
    const line = sidecar.logs.find(({ decision_id }) => decision_id === id)
    expect(line).to.deep.include({ denied_by: ['deny[0]'], no_facts_of: 'order' })
    expect(await runAsAdmin(sidecar, 'explain', 'unknown')).to.include({ code: 1, stdout: '' })
  })
})

describe('a command that may not do what was meant', () => {
  it('says that a push replaced another file, and that a rollback undid a rollback', async () => {
    const sidecar = await startSidecar()
    await runAsAdmin(sidecar, 'push', tempFile('policy.yaml', REPORTS))
    const pushed = await runAsAdmin(sidecar, 'push', tempFile('extra.yaml', 'roles: []'))
    expect(pushed.stderr).to.match(/replaces all of \S*policy\.yaml/)
    const first = await runAsAdmin(sidecar, 'rollback')
    expect(first.stdout).to.include('policy.yaml)')
    expect(first.stderr).to.equal('')
    expect((await runAsAdmin(sidecar, 'rollback')).stderr).to.include('This undid a rollback')
  })

  it('shows what --dev serves', async () => {
    const cwd = tempFolder({ 'policy.yaml': REPORTS })
    const running = launch(process.execPath, [POSTERN, 'serve', 'policy.yaml', '--dev', '--addr', '127.0.0.1:0'], {
      cwd,
    })
    await ready(running, () => running.stdout.includes('make a token'))
    expect(running.stdout).to.match(/serving: +policy\.yaml\n/)
  })

  it('says when a token has a new key', async () => {
    const cwd = tempFolder()
    expect((await postern(['token'], { cwd })).stderr).to.include('Made a new key')
    expect((await postern(['token'], { cwd })).stderr).to.equal('')
  })

  it('says that several files were checked apart', async () => {
    const cwd = tempFolder({ 'a.yaml': 'roles: []', 'b.yaml': 'roles: []' })
    expect((await postern(['check', 'a.yaml', 'b.yaml'], { cwd })).stderr).to.include('a policy of its own')
    expect((await postern(['check', 'a.yaml'], { cwd })).stderr).to.equal('')
  })
})

describe('a command that fails', () => {
  it('knows an OpenAPI file from a policy', async () => {
    const cwd = tempFolder({ 'api.yaml': 'openapi: 3.1.0\ninfo: {}\npaths: {}\n' })
    expect((await postern(['check', 'api.yaml'], { cwd })).stdout).to.match(/is an OpenAPI file.*1 error/s)
    expect((await postern(['init', 'api.yaml'], { cwd })).stderr).to.include('after --openapi')
  })

  it('names the file whose data clashes', async () => {
    const cwd = tempFolder({ 'a.yaml': 'x: 1', 'b.yaml': 'x: 2', 'p.rego': 'package p' })
    expect((await postern(['test', '.'], { cwd })).stderr).to.include('b.yaml is read as data')
  })

  it('says how to reach a sidecar', async () => {
    const absent = { url: `unix://${join(tempFolder(), 'socket')}` }
    expect((await runAsAdmin(absent, 'history')).stderr).to.include('`postern serve`')
    const { url } = await startSidecar()
    const refused = await postern(['history', '--url', url], { env: { POSTERN_ADMIN_TOKEN: 'not the admin token' } })
    expect(refused.stderr).to.include('run this in its folder')
  })
})
