import { expect } from 'chai'
import { archiveOf } from '../support/bundles.js'
import { KEY } from '../support/provider.js'
import { startSidecar } from '../support/sidecar.js'

const check = (sidecar, line, claims, headers) => {
  const token = claims && { 'x-forwarded-access-token': KEY.token(claims) }
  return sidecar.ask(line, undefined, { ...token, ...headers }, { path: '/auth-check' })
}

describe('/auth-check', () => {
  it('takes only a claim of rights as proof of membership, and never one that the user can choose', async () => {
    const sidecar = await startSidecar({ kaapana: true })
    const files = { '.manifest': { roots: ['httpapi'] }, 'policy.rego': 'package httpapi.authz\nallow := true' }
    await sidecar.publish(await archiveOf(files), 'kaapana')
    await sidecar.admin('POST', '/v1/projects', { name: 'lung', id: 'p1' })
    const findProject = async (claims) =>
      (await check(sidecar, 'GET /', claims, { cookie: 'Project=p1' })).headers.project

    for (const claims of [{ given_name: 'x_p1' }, { groups: ['x_p1'] }, { 'kaapana.ai/backend': ['all_p2'] }]) {
      expect(await findProject(claims), JSON.stringify(claims)).to.equal(undefined)
    }
    expect(await findProject({ 'kaapana.ai/backend': ['all_p1'] })).to.include('"lung"')
    await sidecar.publish('rights: [{ name: open, claim_key: apps, claim_value: open }]')
    expect(await findProject({ apps: ['open_p1'] })).to.include('"lung"')
  })

  it('decides a document on X-Forwarded-Prefix, and on a guard of the whole path too', async () => {
    const policy = `
roles: [{ name: admin }]
routes:
  - { match: /healthz, allow: anyone }
  - { match: "/admin/{rest...}", roles: [admin] }
  - { match: /secret, allow: anyone }
  - { match: /app, allow: anyone }
  - { match: /app/secret, roles: [admin] }`
    const sidecar = await startSidecar({ kaapana: true, allowPreflight: true, policy })
    const ask = async (prefix, path, roles) =>
      (await check(sidecar, `GET ${path}`, { roles }, prefix && { 'x-forwarded-prefix': prefix })).status

    expect(await ask(undefined, '/healthz', [])).to.equal(200)
    expect(await ask('/admin', '/healthz', [])).to.equal(403)
    expect(await ask('/admin', '/healthz', ['admin'])).to.equal(200)
    expect(await ask('/app', '/page', [])).to.equal(200)
    expect(await ask('/app', '/secret', [])).to.equal(403)
    expect(await ask('/app', '/../admin', [])).to.equal(403)
    expect(await ask(['/app', '/admin'], '/page', [])).to.equal(403)

    const underApp = { 'x-forwarded-prefix': '/app' }
    expect((await check(sidecar, 'GET /page', {}, { ...underApp, 'x-original-url': '/secret' })).status).to.equal(403)
    const preflight = { ...underApp, origin: 'https://a.test', 'access-control-request-method': 'GET' }
    expect((await check(sidecar, 'OPTIONS /secret', undefined, preflight)).status).to.equal(200)
  })
})
