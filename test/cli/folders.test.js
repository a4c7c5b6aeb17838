import { expect } from 'chai'
import { archiveOf } from '../support/bundles.js'
import { tempFolder } from '../support/cleanup.js'
import { postern, projectPath } from '../support/processes.js'
import { startSidecar } from '../support/sidecar.js'

const MIXED = {
  'roles.yaml': 'roles:\n  - name: a\n    permissions: [{ action: read, resource: "*" }]',
  'routes.yml': 'routes:\n  - { match: GET /a, allow: anyone }',
  'helpers.rego': 'package helpers\nok := true',
  'users.yaml': 'users: { roles: [admin] }',
}

describe('a folder that holds documents and Rego', () => {
  it('gets a warning for each document, from `check`, at a start and in an upload', async () => {
    const folder = tempFolder(MIXED)
    const checked = JSON.parse((await postern(['check', folder, '--json'])).stdout)
    const sidecar = await startSidecar({ paths: [folder] })
    const { warnings } = await sidecar.publish(await archiveOf(MIXED))
    for (const found of [checked, warnings]) {
      expect(found.map(({ file, code }) => `${file} ${code}`)).to.have.members([
        'roles.yaml document_as_data',
        'routes.yml document_as_data',
      ])
      expect(found[0].message).to.include('`helpers.rego` makes this an OPA bundle')
    }
    expect(sidecar.logs.filter(({ msg }) => msg.includes('it is read as data'))).to.have.lengthOf(2)
  })
})

describe('`check`', () => {
  it('passes a folder that has facts beside its policy', async () => {
    const { code, stdout } = await postern(['check', projectPath('examples/blog')])
    expect([code, stdout.includes('facts.json:1:1 warning facts_not_loaded')], stdout).to.deep.equal([0, true])
  })

  it('checks Rego in two folders together', async () => {
    const cwd = tempFolder({
      'app/app.rego': 'package app\ndefault allow := false\nallow if data.lib.is_even(2)',
      'lib/lib.rego': 'package lib\nis_even(n) if n % 2 == 0',
      'other/lib.rego': 'package lib\nis_even := true',
    })
    const check = async (...paths) => {
      const { code, stdout } = await postern(['check', ...paths], { cwd })
      return [code, stdout.trim().split('\n').at(-1)]
    }
    expect(await check('app', 'lib')).to.deep.equal([0, '0 errors, 0 warnings'])
    expect((await check('app', 'other'))[0]).to.equal(1)
    const [code, summary] = await check('lib', 'other')
    expect([code, /^0 errors, [1-9]/.test(summary)], summary).to.deep.equal([0, true])
  })
})
