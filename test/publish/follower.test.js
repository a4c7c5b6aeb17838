import { expect } from 'chai'
import { compile } from '#dist/index'
import { suiteScope } from '../support/cleanup.js'
import { ADMIN_TOKEN } from '../support/client.js'
import { eventually, never, reply, send, startServer } from '../support/http.js'
import { KEY, tokenFor } from '../support/provider.js'
import { REPORTS, startSidecar } from '../support/sidecar.js'

const ASK_THE_LEADER = 'this sidecar is a follower; ask the leader'

async function startFollower(url, env) {
  const follower = await startSidecar({ follow: url, env: { POSTERN_FOLLOW_TOKEN: ADMIN_TOKEN, ...env } })
  await eventually(async () => (await follower.status('GET /open')) === 200)
  return follower
}

describe('a follower', () => {
  suiteScope()
  let leader
  let follower
  before(async () => {
    leader = await startSidecar()
    // A name from Windows must not break the archive in which the document travels.
    await leader.publish(REPORTS, `authz?policy_name=${encodeURIComponent('C:\\policies\\reports.yaml')}`)
    await leader.admin('POST', '/v1/projects', { name: 'lung' })
    follower = await startFollower(leader.url)
  })

  it('explains a decision', async () => {
    const body = { request: 'GET /reports/a', subject: { roles: ['analyst'] } }
    const { steps } = (await follower.admin('POST', '/v1/explain', body)).json
    expect(steps.map(({ kind, file, line }) => `${kind} ${file}:${line}`)).to.deep.equal([
      'route reports.yaml:8',
      'granted reports.yaml:4',
    ])
  })

  it('counts its own grants', async () => {
    await follower.ask('GET /reports/a', tokenFor('analyst'))
    const { result } = (await follower.admin('GET', '/v1/grants')).json
    expect(result[0]).to.include({ id: 'analyst[0]', count: 1 })
  })

  it('has the matrix of roles', async () => {
    const { result } = (await follower.admin('GET', '/v1/matrix')).json
    expect(result[0]).to.nested.include({ role: 'analyst', 'grants[0].action': 'read' })
  })

  for (const path of [
    '/stelar/api/v1/auth/policy',
    '/stelar/api/v1/auth/policy/active',
    '/v1/projects/lung/changes',
    '/v1/reconcile',
  ]) {
    it(`refers to the leader for ${path}, which it would answer as if it were empty`, async () => {
      const { status, text } = await follower.admin('GET', path)
      expect(status).to.equal(409)
      expect(text).to.include(ASK_THE_LEADER)
    })
  }

  it('refuses exactly the routes that /openapi.json says', async () => {
    const key = KEY.privateKey.export({ type: 'pkcs8', format: 'pem' })
    const withKey = await startFollower(leader.url, { POSTERN_SIGNING_KEY: key })
    const { paths } = (await follower.send('GET', '/openapi.json')).json
    for (const [path, operations] of Object.entries(paths)) {
      for (const [method, { description }] of Object.entries(operations)) {
        const isRefusedBy = async (sidecar) =>
          (await sidecar.admin(method.toUpperCase(), path.replace(/\{\w+\}/g, 'x'))).text.includes(ASK_THE_LEADER)
        expect(await isRefusedBy(follower), `${method} ${path}`).to.equal(!description.endsWith('serves it.'))
        expect(await isRefusedBy(withKey), `${method} ${path}`).to.equal(description.endsWith('refuses it.'))
      }
    }
  })

  it('refers to the leader for a model that it was not sent', async () => {
    const withoutDocument = await (await compile(REPORTS)).toBundle()
    const olderLeader = await startServer(async ({ method, url, headers }) => {
      if (url.includes('?after=')) return never()
      if (url.startsWith('/v1/bundles/')) return reply(200, withoutDocument)
      return reply(200, (await send(leader.url, method, url, { headers })).bytes)
    })
    const { status, json } = await (await startFollower(olderLeader.url)).admin('GET', '/v1/matrix')
    expect(status).to.equal(409)
    expect(json.message).to.include('ask the leader')
  })
})
