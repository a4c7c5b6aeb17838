import { expect } from 'chai'
import { startSidecar } from '../support/sidecar.js'

const declare = (...roles) => JSON.stringify({ project_roles: roles.map((name) => ({ name })) })

async function readSystemRole(sidecar, project) {
  const { result } = (await sidecar.admin('GET', `/v1/projects/${project}/members`)).json
  return result.find(({ system }) => system).role
}

async function startWithProject(options) {
  const sidecar = await startSidecar(options)
  await sidecar.publish(declare('guest', 'owner'))
  await sidecar.admin('POST', '/v1/projects', { name: 'lung' })
  return sidecar
}

describe("a system user's role", () => {
  it('stays when the project roles are put in another order, through a restart', async () => {
    const first = await startWithProject()
    await first.publish(declare('owner', 'guest'))
    await first.admin('POST', '/v1/projects', { name: 'later' })
    await first.close()
    const second = await startSidecar({ state: first.state })
    expect([await readSystemRole(second, 'lung'), await readSystemRole(second, 'later')]).to.deep.equal([
      'guest',
      'owner',
    ])
  })

  it('cannot be dropped until the system user has another', async () => {
    const sidecar = await startWithProject()
    const { status, json } = await sidecar.upload(declare('owner'))
    expect([status, await readSystemRole(sidecar, 'lung')]).to.deep.equal([400, 'guest'])
    expect(json.message).to.include('`guest` still has 1 member, counting system users')
    await sidecar.admin('PUT', '/v1/projects/lung/members/project-lung-system-user', { role: 'owner' })
    await sidecar.publish(declare('owner'))
  })

  it('does not move by way of a document that has no project roles', async () => {
    const sidecar = await startWithProject()
    await sidecar.publish('roles: []')
    await sidecar.publish(declare('owner', 'guest'))
    expect(await readSystemRole(sidecar, 'lung')).to.equal('guest')
  })
})
