import { readFileSync } from 'node:fs'
import { expect } from 'chai'
import { compile } from '#dist/index'
import { tempFolder } from '../support/cleanup.js'
import { eventually } from '../support/http.js'
import { postern, projectPath } from '../support/processes.js'
import { startSidecar } from '../support/sidecar.js'
import { sharedWorker } from '../support/worker.js'

const allowing = (action) =>
  `roles: [{ name: r, permissions: [{ action: "${action}", resource: "*" }] }]\nroutes: [{ match: /open, allow: anyone }]`
const GUARANTEE = '\nguarantees: [{ name: nothing is deleted, never: { action: delete } }]'
const [KEPT, BROKEN] = [allowing('read') + GUARANTEE, allowing('*') + GUARANTEE]
const listCodes = ({ json }) => json.errors.map(({ code }) => code)

describe('guarantees', () => {
  it('refuse an upload, a dry run and a shadow that break them, and the earlier revision goes on serving', async () => {
    const sidecar = await startSidecar({ policy: KEPT })
    for (const name of ['authz', 'authz?dry_run', 'authz?shadow']) {
      const { status, json } = await sidecar.upload(BROKEN, name)
      expect(status).to.equal(400)
      expect(json.errors[0]).to.deep.include({
        code: 'guarantee_broken',
        line: 3,
        example: { subject: { roles: ['r'] }, action: 'delete' },
      })
    }
    expect(await sidecar.query('authz/allow', { subject: { roles: ['r'] }, action: 'delete' })).to.equal(false)
  })

  it('are proved for a bundle that comes compiled', async () => {
    const sidecar = await startSidecar()
    expect(listCodes(await sidecar.upload(await (await compile(BROKEN)).toBundle()))).to.deep.equal([
      'guarantee_broken',
    ])
    await sidecar.publish(await (await compile(KEPT)).toBundle())
  })

  it('are proved again at a rollback, which keeps one warning for what may be unproven', async () => {
    const sidecar = await startSidecar()
    const doubtful = `roles: [{ name: r, permissions: [{ action: delete, resourceSpec: [{ rego: no }] }] }]\nrego: no if 1 == 2${GUARANTEE.replace('} }]', '}, unproven: warn }]')}`
    const { id, warnings } = await sidecar.publish(doubtful)
    expect(warnings.map(({ code }) => code)).to.include('guarantee_unproven')
    await sidecar.publish(KEPT)
    expect((await sidecar.admin('POST', `/v1/bundles/authz/revisions/${id}/rollback`)).json.warnings).to.deep.equal(
      warnings,
    )
  })

  it('keep no other upload waiting, and hold an upload to a baseline that comes meanwhile', async () => {
    const proofs = []
    const proveGuarantees = async (...args) => {
      if (proofs.length === 0) await new Promise((release) => proofs.push(release))
      return sharedWorker.jobs.proveGuarantees(...args)
    }
    const sidecar = await startSidecar({ config: 'baseline: platform', jobs: { proveGuarantees } })
    const slow = sidecar.upload(`${allowing('delete')}\nguarantees: [{ name: own, never: { action: write } }]`, 'shop')
    await eventually(() => proofs.length === 1)
    await sidecar.publish(KEPT, 'platform')
    proofs[0]()
    expect((await slow).json.errors[0].message).to.include('`nothing is deleted` is broken')
  })

  it('name the routes that ask for their action with no type', async () => {
    const policy = `routes:
  - { match: "GET /orders/{id}", action: read, resource: "orders/\${params.id}" }
  - { match: "GET /typed/{id}", action: read, resource: { type: order, id: "\${params.id}" } }
  - { match: PUT /notes, action: write, resource: notes }
guarantees: [{ name: no order is read, never: { action: read, type: order } }]`
    const { stdout } = await postern(['test', 'policy.yaml'], { cwd: tempFolder({ 'policy.yaml': policy }) })
    expect(stdout).to.include('types or resources:\n  policy.yaml:2 GET /orders/{id}\n\n')
  })

  it('are proved by `check`, `test` and `build`', async () => {
    const cwd = tempFolder({ 'kept.yaml': KEPT, 'broken.yaml': BROKEN })
    const run = (...args) => postern(args, { cwd })
    const kept = await run('test', 'kept.yaml')
    expect(kept.code).to.equal(0)
    expect(kept.stdout).to.include(
      'proved nothing is deleted\n\nNot seen by the guarantees on actions, types or resources:\n  kept.yaml:2 /open',
    )

    const tested = await run('test', 'broken.yaml', '--junit')
    expect(tested.code).to.equal(1)
    expect(tested.stdout).to.include('tests="1" failures="1"').and.include('guarantee_broken')
    const checked = await run('check', 'broken.yaml', '--json')
    expect(checked.code).to.equal(1)
    expect(JSON.parse(checked.stdout)[0].example.action).to.equal('delete')
    expect((await run('build', 'broken.yaml')).stderr).to.include('guarantee_broken')
  })

  it("give the refusal that the shop's README shows", async () => {
    const page = readFileSync(projectPath('examples/saas/README.md'), 'utf8')
    const [, from, to] = /^-(.*)\n\+(.*)$/m.exec(page)
    const cwd = tempFolder({
      'policy.yaml': readFileSync(projectPath('examples/saas/policy.yaml'), 'utf8').replace(from, to),
    })
    const { stdout } = await postern(['check', 'policy.yaml'], { cwd })
    expect(stdout)
      .to.include('guarantee_broken')
      .and.equal(/^```text\n(.*?)^```/ms.exec(page)[1])
  })
})
