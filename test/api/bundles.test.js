import { expect } from 'chai'
import { ADMIN_TOKEN } from '../support/client.js'
import { KEY, tokenFor } from '../support/provider.js'
import { REPORTS, startSidecar } from '../support/sidecar.js'

const ONLY_FOR = (role) => `roles: [{ name: ${role} }]\nroutes: [{ match: /x, roles: [${role}] }]\n`
const BROKEN = `roles:
  - name: a
    inherits: [b]
    permisions: []
routes:
  - { match: GETT /x, allow: anyone }
`

describe('bundles', () => {
  it('is not ready until a good upload, and a broken one locates every problem and changes nothing', async () => {
    const sidecar = await startSidecar()
    const health = async (query) => (await sidecar.send('GET', `/health${query}`)).status
    expect([await health(''), await health('?bundles'), await sidecar.status('GET /open')]).to.deep.equal([
      200, 500, 503,
    ])
    const revision = await sidecar.publish(REPORTS)
    expect(revision).to.have.keys(
      'id',
      'bundle',
      'policy_name',
      'active',
      'created_at',
      'creator',
      'sha256',
      'warnings',
    )
    const { status, json } = await sidecar.upload(BROKEN)
    expect([status, json.code]).to.deep.equal([400, 'invalid_parameter'])
    expect(json.errors.map(({ code, line, column }) => [code, line, column])).to.deep.equal([
      ['unknown_role', 3, 16],
      ['unknown_key', 4, 5],
      ['bad_route', 6, 14],
    ])
    expect(await health('?bundles')).to.equal(200)
    expect((await sidecar.ask('GET /open')).headers['x-policy-revision']).to.equal(revision.id)
    expect((await sidecar.admin('GET', '/v1/bundles/authz/revisions')).json).to.deep.equal({ result: [revision] })
    expect(await sidecar.metric('postern_activations_total{outcome="rejected"}')).to.equal(1)
  })

  it('keeps an immutable history, with the exact bytes, and rolls back by adding to it', async () => {
    const sidecar = await startSidecar()
    const utf16 = Buffer.from(`\ufeff${ONLY_FOR('a')}`, 'utf16le')
    const [first, second] = [await sidecar.publish(utf16), await sidecar.publish(ONLY_FOR('b'))]
    const again = await sidecar.upload(ONLY_FOR('b'))
    expect([again.status, again.json.id]).to.deep.equal([200, second.id])
    const path = `/v1/bundles/authz/revisions/${first.id}`
    expect((await sidecar.admin('GET', path)).json).to.deep.equal({ ...first, active: false })
    expect((await sidecar.admin('GET', `${path}/source`)).bytes).to.deep.equal(utf16)
    expect((await sidecar.admin('GET', `${path}/rego`)).text).to.include('package authz.rules')
    for (const method of ['DELETE', 'PUT', 'PATCH']) expect((await sidecar.admin(method, path)).status).to.equal(405)

    const back = await sidecar.admin('POST', `${path}/rollback`)
    expect([back.status, back.json.sha256, await sidecar.status('GET /x', tokenFor('a'))]).to.deep.equal([
      201,
      first.sha256,
      200,
    ])
    const page = (await sidecar.admin('GET', '/v1/bundles/authz/revisions?limit=2')).json
    const rest = (await sidecar.admin('GET', `/v1/bundles/authz/revisions?after=${page.next}`)).json
    expect([...page.result, ...rest.result].map(({ id }) => id)).to.deep.equal([back.json.id, second.id, first.id])
    expect((await sidecar.admin('GET', '/v1/bundles')).json.result).to.deep.equal([back.json])
    expect((await sidecar.admin('GET', '/v1/bundles/authz/revisions/nothing')).status).to.equal(404)
  })

  it('lets one of two racing uploads win under If-Match', async () => {
    const sidecar = await startSidecar()
    const { id } = await sidecar.publish(ONLY_FOR('a'))
    const race = ['b', 'c'].map((role) =>
      sidecar.admin('PUT', '/v1/bundles/authz', ONLY_FOR(role), { 'if-match': `"${id}"` }),
    )
    expect((await Promise.all(race)).map(({ status }) => status)).to.have.members([201, 412])
  })

  it('stores nothing on a dry run, nor when its flag is misspelled', async () => {
    const sidecar = await startSidecar()
    const tried = (query, body = REPORTS) => sidecar.upload(body, `authz?${query}`).then(({ status }) => status)
    expect([
      await tried('dry_run'),
      await tried('dry_run=1'),
      await tried('dry_run', BROKEN),
      await tried('dryrun'),
    ]).to.deep.equal([200, 200, 400, 400])
    expect((await sidecar.admin('GET', '/v1/bundles')).json.result).to.deep.equal([])
  })

  it('refuses names that Rego cannot hold, and two documents with one root', async () => {
    const sidecar = await startSidecar()
    await sidecar.publish(REPORTS, 'my-app')
    for (const name of ['input', '1st', 'a%0Ab', '%zz', 'my_app'])
      expect((await sidecar.upload(REPORTS, name)).status, name).to.equal(400)
  })

  it('admits the admin token, an admin role and an admin claim, and no one else', async () => {
    const sidecar = await startSidecar({
      adminRole: 'ops',
      adminClaim: 'app.rights=policy',
      env: { POSTERN_CLIENT_TOKEN: 'client' },
    })
    const tokens = [
      ADMIN_TOKEN,
      tokenFor('ops'),
      KEY.token({ app: { rights: ['policy'] } }),
      tokenFor('dev'),
      'client',
      'wrong',
      undefined,
    ]
    const answers = await Promise.all(tokens.map((token) => sidecar.send('GET', '/v1/bundles', { token })))
    expect(answers.map(({ status }) => status)).to.deep.equal([200, 200, 200, 403, 403, 401, 401])
    const upload = await sidecar.send('PUT', '/v1/bundles/authz', {
      token: KEY.token({ sub: 'u7', roles: ['ops'] }),
      body: REPORTS,
    })
    expect(upload.json.creator).to.equal('u7')
    for (const [method, path] of [
      ['GET', '/v1/bundles/authz'],
      ['POST', '/v1/data/authz/allow'],
    ]) {
      const pair = await Promise.all(['client', undefined].map((token) => sidecar.send(method, path, { token })))
      expect(
        pair.map(({ status }) => status),
        path,
      ).to.deep.equal([200, 401])
    }
  })

  it('refuses admin routes when no admin is set up', async () => {
    const sidecar = await startSidecar({ env: { POSTERN_ADMIN_TOKEN: undefined } })
    const { status, json } = await sidecar.upload(REPORTS)
    expect([status, json.message]).to.deep.equal([
      403,
      'admin routes are off: set POSTERN_ADMIN_TOKEN, --admin-role or --admin-claim',
    ])
  })
})
