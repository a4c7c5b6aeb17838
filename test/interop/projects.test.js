import { expect } from 'chai'
import { suiteScope } from '../support/cleanup.js'
import { startServer } from '../support/http.js'
import { cookieFor, startImaging, userToken } from '../support/imaging.js'
import { startProxy } from '../support/proxies.js'

describe('the imaging example behind real Traefik', () => {
  suiteScope()
  let sidecar
  let proxy
  let lung
  let brain
  before(async () => {
    ;({ sidecar, lung, brain } = await startImaging())
    const backend = await startServer(({ headers }) => ({ project: headers.project }))
    proxy = await startProxy('traefik', { postern: sidecar.url, backend: backend.url })
  })
  const send = (line, token, headers) => proxy.send(...line.split(' '), { token, headers })
  const status = async (...args) => (await send(...args)).status
  const reach = async (project, token) => [
    await status('GET /dicom-web/studies/1.2.3', token, cookieFor(project)),
    await status(`GET /applications/${project.id}/viewer`, token),
    await status(`PUT /files/${project.s3_bucket}/a.txt`, token),
  ]

  it("lets a member reach their project's data and applications, and no other's", async () => {
    expect([await reach(lung, userToken('u1')), await reach(brain, userToken('u1'))]).to.deep.equal([
      [200, 200, 200],
      [403, 403, 403],
    ])
    const { project } = (await send('GET /dicom-web/studies', userToken('u1'), cookieFor(lung))).json
    expect(project).to.match(/^[ -~]+$/)
    expect({ ...JSON.parse(project), system_user: lung.system_user }).to.deep.equal(lung)
  })

  it('gives nothing for a forged cookie, header or claim', async () => {
    const token = userToken('u1', { 'imaging/pacs': [`view_${brain.id}`] })
    const forged = { project: JSON.stringify({ ...brain, description: '' }) }
    expect(await status('GET /dicom-web/studies', token, { ...cookieFor(brain), ...forged })).to.equal(403)
    expect(await status('GET /dicom-web/studies', token, forged)).to.equal(403)
    expect((await send('GET /', token, { ...cookieFor(brain), ...forged })).json).to.deep.equal({})
    const named = await send('GET /dicom-web/studies', token, {
      ...cookieFor({ id: lung.id, name: 'brain' }),
      ...forged,
    })
    expect(JSON.parse(named.json.project).name).to.equal('lung')
  })

  it('tells the backend the project when a global role lets someone in', async () => {
    const { json } = await send(
      'GET /dicom-web/studies',
      userToken('boss', { groups: ['/imaging-admins'] }),
      cookieFor(brain),
    )
    expect(JSON.parse(json.project).id).to.equal(brain.id)
  })

  it('runs a workflow only where it is mapped', async () => {
    const run = (project, workflow, user) =>
      status(`POST /projects/${project}/workflows/${workflow}/runs`, userToken(user))
    await sidecar.send('PUT', '/v1/projects/lung/software/segment', { token: userToken('u2') })
    expect([
      await run('lung', 'segment', 'u1'),
      await run('brain', 'segment', 'u3'),
      await run('brain', 'convert', 'u3'),
      await run('brain', 'convert', 'u1'),
    ]).to.deep.equal([200, 403, 200, 403])
  })

  it('keeps a system user to its own project', async () => {
    const token = userToken(lung.system_user)
    expect(
      (await sidecar.admin('PUT', `/v1/projects/brain/members/${lung.system_user}`, { role: 'reader' })).status,
    ).to.equal(409)
    expect([await reach(lung, token), await reach(brain, token)]).to.deep.equal([
      [200, 200, 200],
      [403, 403, 403],
    ])
  })

  it("keeps a project's manager from touching another", async () => {
    const asLead = (method, path) =>
      sidecar.send(method, `/v1/projects/${path}`, {
        token: userToken('u2'),
        body: method === 'PUT' ? { role: 'lead' } : undefined,
      })
    const calls = [
      ['PUT', 'brain/members/u2'],
      ['DELETE', 'brain/members/u3'],
      ['PUT', 'brain/software/x'],
      ['GET', 'brain/members'],
      ['GET', 'absent'],
      ['DELETE', 'lung'],
    ]
    for (const call of calls) expect((await asLead(...call)).status, call.join(' ')).to.equal(403)
    expect(await reach(brain, userToken('u2'))).to.deep.equal([403, 403, 403])
  })

  it('denies a removed member the very next request, with the same token', async () => {
    const token = userToken('u1', { 'imaging/pacs': [`view_${lung.id}`] })
    expect(await reach(lung, token)).to.deep.equal([200, 200, 200])
    expect((await sidecar.send('DELETE', '/v1/projects/lung/members/u1', { token: userToken('u2') })).status).to.equal(
      204,
    )
    expect(await reach(lung, token)).to.deep.equal([403, 403, 403])
  })
})
