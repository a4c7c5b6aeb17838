import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { archiveOf } from '../support/bundles.js'
import { tempFolder } from '../support/cleanup.js'
import { ADMIN_TOKEN } from '../support/client.js'
import { send } from '../support/http.js'
import { cookieFor, IMAGING, startImaging, userToken } from '../support/imaging.js'
import { postern } from '../support/processes.js'
import { makeKey } from '../support/provider.js'
import { startSidecar } from '../support/sidecar.js'

describe('projects', () => {
  it('get derived names, are listed in pages, record who changed them, and last through a restart', async () => {
    const { sidecar, lung } = await startImaging()
    expect(lung).to.include({
      s3_bucket: 'project-lung',
      opensearch_index: 'project_lung',
      kubernetes_namespace: 'project-lung',
      system_user: 'project-lung-system-user',
    })
    await sidecar.send('PUT', '/v1/projects/lung/members/u4', { token: userToken('u2'), body: { role: 'reader' } })
    await sidecar.admin('PATCH', `/v1/projects/${lung.id}`, { description: 'new' })
    await sidecar.close()
    const again = await startSidecar({ state: sidecar.state })
    const get = async (path) => (await again.admin('GET', `/v1/projects${path}`)).json
    expect(await get('?limit=1')).to.nested.include({ 'result[0].name': 'brain', next: 'brain' })
    expect(await get('?after=brain')).to.deep.equal({ result: [{ ...lung, description: 'new' }] })
    expect((await get('/lung/members')).result.map(({ user, role }) => `${user} ${role}`)).to.deep.equal([
      `${lung.system_user} scientist`,
      'u1 scientist',
      'u2 lead',
      'u4 reader',
    ])
    expect(await get('/lung/software')).to.deep.equal({ result: [{ id: 'convert' }] })
    expect((await get('/lung/changes?limit=2')).result.map(({ by, change }) => `${by} ${change}`)).to.deep.equal([
      'admin update',
      'u2 set_member',
    ])
  })

  it('refuse what would be ambiguous or unsafe', async () => {
    const { sidecar, lung } = await startImaging()
    const calls = [
      [409, 'POST', '', { name: 'lung' }],
      [409, 'POST', '', { name: 'other', id: 'brain' }],
      [400, 'POST', '', { name: 'a*' }],
      [400, 'PATCH', '/lung', { name: 'liver' }],
      [400, 'PUT', '/lung/members/u9', { role: 'sientist' }],
      [409, 'PUT', '/lung/members/project-future-system-user', { role: 'reader' }],
      [409, 'DELETE', `/lung/members/${lung.system_user}`],
      [404, 'DELETE', '/lung/members/u9'],
      [404, 'GET', '/absent'],
    ]
    for (const [status, method, path, body] of calls)
      expect((await sidecar.admin(method, `/v1/projects${path}`, body)).status, `${method} ${path}`).to.equal(status)
    expect(
      (await sidecar.send('PUT', '/v1/projects/lung/members/u1', { token: userToken('u1'), body: { role: 'lead' } }))
        .status,
    ).to.equal(403)
  })

  it('keep a role that is in use from being dropped, and say how many have it', async () => {
    const { sidecar } = await startImaging()
    const { status, json } = await sidecar.upload(IMAGING.replace('name: lead', 'name: head'))
    expect([status, json.message]).to.deep.equal([
      400,
      'a project role that is in use cannot be dropped: `lead` still has 2 members',
    ])
    await sidecar.publish(IMAGING.replace('name: reader', 'name: guest'))
  })

  it("go by a token's claim only when they were never stored", async () => {
    const { sidecar, lung } = await startImaging()
    const token = userToken('u1', { 'imaging/apps': ['open_elsewhere', `open_${lung.id}`] })
    expect((await sidecar.ask('GET /applications/elsewhere/a', token)).headers.project).to.equal('{"id":"elsewhere"}')
    await sidecar.admin('DELETE', '/v1/projects/lung')
    expect(await sidecar.status(`GET /applications/${lung.id}/a`, token)).to.equal(403)
    expect((await sidecar.admin('GET', `/v1/projects/${lung.id}/changes`)).json.result[0].change).to.equal('delete')
  })

  it("answer Kaapana's mappers, on a listener of their own that serves nothing else", async () => {
    const { sidecar, brain } = await startImaging({ aiiAddr: '127.0.0.1:0', env: { POSTERN_CLIENT_TOKEN: 'client' } })
    const get = (path) => send(sidecar.urls[1], 'GET', path)
    expect((await get('/aii/users/u3/projects')).json).to.deep.equal([
      { id: brain.id, name: 'brain', description: brain.description, role_id: 3, role_name: 'lead' },
    ])
    expect((await get('/aii/users/u3/rights')).json[0]).to.deep.equal({
      name: 'view_images',
      description: '',
      claim_key: 'imaging/pacs',
      claim_value: 'view',
      project_id: brain.id,
    })
    expect((await get('/aii/users/stranger/rights')).json).to.deep.equal([])
    expect([(await get('/metrics')).status, (await sidecar.send('GET', '/aii/users/u3/rights')).status]).to.deep.equal([
      404, 401,
    ])
  })

  it("run Rego v0 in Kaapana's input shape at /auth-check, with the token verified and the membership checked", async () => {
    const rego = `package httpapi.authz
default allow = false
allow { input.requested_prefix == "/public?a=b"; input.access_token == {} }
allow { input.method == "GET"; regex.match("^/home", input.requested_prefix); input.access_token.sub }
allow { regex.match("^/backend/", input.requested_prefix); input.access_token["imaging/apps"][_] == concat("_", ["open", input.project.id]) }`
    const { sidecar, lung, brain } = await startImaging({ kaapana: true })
    await sidecar.publish(
      await archiveOf({ '.manifest': { roots: ['httpapi/authz'] }, 'policy.rego': rego }),
      'kaapana',
    )
    const check = (line, token, project) =>
      sidecar.ask(
        line,
        undefined,
        { ...(token && { 'x-forwarded-access-token': token }), ...(project && cookieFor(project)) },
        { path: '/auth-check' },
      )
    const claims = { 'imaging/apps': [`open_${lung.id}`, `open_${brain.id}`] }
    const token = userToken('u1', claims)
    expect((await check('GET /public?a=b')).status).to.equal(200)
    expect(JSON.parse((await check('POST /backend/x', token, lung)).headers.project).s3_bucket).to.equal('project-lung')
    expect((await check('POST /backend/x', token, brain)).status).to.equal(403)
    expect((await check('POST /backend/x', makeKey().token(claims), lung)).status).to.equal(401)
    expect(await check('GET /home', token, brain)).to.satisfy(
      ({ status, headers }) => status === 200 && !headers.project,
    )
    expect((await (await startSidecar()).send('GET', '/auth-check')).status).to.equal(404)
  })

  it("are managed from the command line, and imported from Kaapana's files", async () => {
    const sidecar = await startSidecar()
    const cwd = tempFolder({
      'initial_rights.json': [{ name: 'files', description: 'd', claim_key: 'policy', claim_value: 'read_project' }],
      'initial_roles.json': [{ name: 'guest', description: null }],
      'initial_roles_rights_mapping.json': [{ role: 'guest', rights: ['files'] }],
      'initial_projects.json': [{ name: 'first', description: 'd', default: true }],
      'default_software.json': [{ software_uuid: 'convert' }],
    })
    const cli = async (...args) =>
      (await postern(['projects', ...args, '--url', sidecar.url], { cwd, env: { POSTERN_ADMIN_TOKEN: ADMIN_TOKEN } }))
        .stdout
    await cli('import', '.', '-o', 'rights.yaml')
    await sidecar.publish(readFileSync(join(cwd, 'rights.yaml')))
    await cli('add-member', 'first', 'u1', 'guest')
    expect(await cli('software', 'first')).to.equal('ID\nconvert\n')
    expect([
      await sidecar.status('GET /project-first/a', userToken('u1')),
      await sidecar.status('PUT /project-first/a', userToken('u1')),
    ]).to.deep.equal([200, 403])
    await cli('remove-member', 'first', 'u1')
    expect(JSON.parse(await cli('members', 'first', '--json')).map(({ system }) => system)).to.deep.equal([true])
  })
})
