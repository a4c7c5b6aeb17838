import { expect } from 'chai'
import { suiteScope } from '../support/cleanup.js'
import { KEY, now, tokenFor } from '../support/provider.js'
import { REPORTS, startSidecar } from '../support/sidecar.js'

const POLICY = `
roles:
  - name: clerk
    permissions: [{ action: read, resource: team/app }]
routes:
  - { match: "/{rest...}", allow: authenticated, host: login.example.test }
  - { match: GET /swagger.json, allow: anyone, host: login.example.test }
  - { match: GET /orders, roles: [clerk] }
  - { match: GET /api/invoices, roles: [clerk] }
  - { match: "GET /projects/{id}", action: read, resource: "\${params.id}" }
  - { match: "GET /groups/{id}", action: read, resource: "\${params.id}", encoded_slashes: true }
  - { match: GET /any-port, host: app.example.test, allow: anyone }
  - { match: GET /one-port, host: "app.example.test:8443", allow: anyone }
  - { match: "/{rest...}", host: "admin.example.test:443", roles: [clerk] }
  - { match: "/{rest...}", host: admin.example.test, allow: anyone }
  - { match: GET /scoped, allow: authenticated, when: [{ claim: scope, operation: contains, value: read }] }
`

describe('forward-auth', () => {
  suiteScope()
  const clerk = tokenFor('clerk')
  let sidecar
  before(async () => {
    sidecar = await startSidecar({ policy: POLICY, config: { claim_headers: { 'X-Auth-Name': 'profile.name' } } })
  })
  const logOf = (answer) => sidecar.logs.find((line) => line.decision_id === answer.headers['x-decision-id'])

  it('answers 401 without a usable token, and 403 without the role', async () => {
    const [none, expired, stranger] = await Promise.all(
      [undefined, KEY.token({ roles: ['clerk'], exp: now() - 120 }), tokenFor('guest')].map((token) =>
        sidecar.ask('GET /orders', token),
      ),
    )
    expect([none.status, none.headers['www-authenticate']]).to.deep.equal([401, 'Bearer'])
    expect([expired.status, expired.headers['www-authenticate']]).to.deep.equal([401, 'Bearer error="invalid_token"'])
    expect([stranger.status, stranger.json]).to.deep.equal([403, { code: 'forbidden', message: 'access denied' }])
    expect(stranger.headers).to.include.keys('x-decision-id', 'x-policy-revision')
  })

  it('answers 401 without a token, and 403 with one, when no route fits', async () => {
    expect([await sidecar.status('GET /other'), await sidecar.status('GET /other', clerk)]).to.deep.equal([401, 403])
  })

  it('decides on a 20 KB token, and names the limit past 64 KiB of headers', async () => {
    expect(await sidecar.status('GET /orders', KEY.token({ roles: ['clerk'], padding: 'x'.repeat(15_000) }))).to.equal(
      200,
    )
    const { status, json } = await sidecar.ask('GET /orders', 'x'.repeat(70_000))
    expect([status, json.message]).to.deep.equal([431, 'the headers are larger than max-header-bytes (65536)'])
  })

  it('refuses a request whose route depends on a scheme that the proxy did not tell', async () => {
    const over = (proto) =>
      sidecar.status('GET /', undefined, {
        'x-forwarded-host': 'admin.example.test',
        ...(proto && { 'x-forwarded-proto': proto }),
      })
    expect([await over('http'), await over('https'), await over()]).to.deep.equal([200, 401, 403])
  })

  it('splits off the query before matching', async () => {
    expect(await sidecar.status('GET /orders?page=2&tag=a&tag=b&next=/home', clerk)).to.equal(200)
  })

  it('refuses an encoded slash, unless the route keeps it inside its parameter', async () => {
    const lines = ['GET /projects/team%2Fapp', 'GET /groups/team%2Fapp', 'GET /groups/team/app']
    expect(await Promise.all(lines.map((line) => sidecar.status(line, clerk)))).to.deep.equal([403, 200, 403])
  })

  it('ignores X-Forwarded-Prefix, and logs the path that it evaluated without its query', async () => {
    const answer = await sidecar.ask('GET /invoices?key=secret', clerk, { 'x-forwarded-prefix': '/api' })
    expect(answer.status).to.equal(403)
    expect(logOf(answer)).to.include({ reason: 'no_route', method: 'GET', path: '/invoices', subject: 'u1' })
    expect(JSON.stringify(sidecar.logs)).not.to.include('secret').and.not.to.include(clerk)
  })

  it('matches a host in any letter case, and a port only where the route names one', async () => {
    const at = (host, line) => sidecar.status(line, clerk, { 'x-forwarded-host': host })
    expect(await at('App.Example.test:8443', 'GET /any-port')).to.equal(200)
    expect(await at('App.Example.test:8443', 'GET /one-port')).to.equal(200)
    expect(await at('App.Example.test:9443', 'GET /one-port')).to.equal(403)
    expect(await at('app.example.test, other.test', 'GET /orders')).to.equal(403)
  })

  it('percent-encodes the identity headers', async () => {
    const token = KEY.token({ sub: 'иван', roles: ['clerk', 'a,b\r\n'], profile: { name: 'Иван П' } })
    expect((await sidecar.ask('GET /orders', token)).headers).to.include({
      'x-auth-subject': '%D0%B8%D0%B2%D0%B0%D0%BD',
      'x-auth-roles': 'clerk,a%2Cb%0D%0A',
      'x-auth-groups': '',
      'x-auth-name': '%D0%98%D0%B2%D0%B0%D0%BD%20%D0%9F',
    })
  })

  it('lets an open route win over a catch-all, and takes a bad token there for none', async () => {
    const headers = { 'x-forwarded-host': 'login.example.test' }
    expect(await sidecar.status('GET /anything', undefined, headers)).to.equal(401)
    const open = await sidecar.ask('GET /swagger.json', 'not-a-token', headers)
    expect([open.status, open.headers['x-auth-subject'], open.headers['x-auth-roles']]).to.deep.equal([200, '', ''])
  })

  it('finds a scope in `scope` or `scp`, as a whole word', async () => {
    const claims = [{ scope: 'read write' }, { scp: ['read'] }, { scope: 'readonly' }]
    expect(await Promise.all(claims.map((one) => sidecar.status('GET /scoped', KEY.token(one))))).to.deep.equal([
      200, 200, 403,
    ])
  })

  it('refuses an identity header that is spelled with underscores', async () => {
    for (const name of ['X_Auth_Subject', 'x-auth_roles', 'X_Auth_Name', 'X.Auth.Groups']) {
      expect(await sidecar.status('GET /orders', clerk, { [name]: 'admin' }), name).to.equal(403)
    }
  })

  it('refuses a forwarded request that is missing, repeated or in another dialect', async () => {
    const other = { 'x-original-method': 'GET', 'x-original-uri': '/orders' }
    expect((await sidecar.send('GET', '/v1/forward-auth', { token: clerk, headers: other })).status).to.equal(403)
    expect(await sidecar.status('GET /orders', clerk, { 'x-forwarded-uri': ['/orders', '/other'] })).to.equal(403)
    expect(await sidecar.status('GET /orders', clerk, { authorization: [`Bearer ${clerk}`, 'Bearer x'] })).to.equal(403)
    expect(await sidecar.status('get /orders', clerk)).to.equal(403)
  })

  it('asks the bundle that the path names, and answers 503 for one that is not there', async () => {
    await sidecar.publish(REPORTS, 'other-app')
    expect(await sidecar.status('GET /open', undefined, {}, { path: '/v1/forward-auth/other-app' })).to.equal(200)
    expect(await sidecar.status('GET /open', undefined, {}, { path: '/v1/forward-auth/missing' })).to.equal(503)
    expect((await sidecar.send('GET', '/metrics')).text).not.to.include('missing"')
  })

  it('lets CORS preflights through only when told to, and no other OPTIONS', async () => {
    const preflight = { origin: 'https://a.test', 'access-control-request-method': 'GET' }
    const lenient = await startSidecar({ policy: POLICY, allowPreflight: true })
    expect(await sidecar.status('OPTIONS /orders', undefined, preflight)).to.equal(401)
    expect(await lenient.status('OPTIONS /orders', undefined, preflight)).to.equal(200)
    expect(await lenient.status('OPTIONS /orders', undefined, { origin: 'https://a.test' })).to.equal(401)
    expect(await lenient.status('GET /orders', undefined, preflight)).to.equal(401)
    expect(await lenient.status('OPTIONS /a/../orders', undefined, preflight)).to.equal(403)
  })

  it('reads the token from another header or a cookie when told to', async () => {
    const other = await startSidecar({ policy: POLICY, tokenHeader: 'X-Forwarded-Access-Token', tokenCookie: 'at' })
    expect(await other.status('GET /orders', undefined, { 'x-forwarded-access-token': clerk })).to.equal(200)
    expect(await other.status('GET /orders', undefined, { cookie: `a=b; at=${clerk}` })).to.equal(200)
    expect(await other.status('GET /orders', undefined, { cookie: `at=x; at=${clerk}` })).to.equal(403)
    expect(await other.status('GET /orders', clerk)).to.equal(401)
  })
})
