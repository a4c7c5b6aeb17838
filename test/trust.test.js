import { readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { resolveSettings } from '#dist/settings/resolve'
import { suiteScope, tempFolder } from './support/cleanup.js'
import { ADMIN_TOKEN, clientOf } from './support/client.js'
import { send, startServer } from './support/http.js'
import { launch, POSTERN, postern, projectPath, ready } from './support/processes.js'
import { KEY, makeKey, tokenFor } from './support/provider.js'
import { REPORTS, startSidecar } from './support/sidecar.js'

// These hold the statements of docs/security.md that no feature's own tests do. Some say what Postern does not guard.

describe('a sidecar', () => {
  suiteScope()
  let sidecar
  before(async () => {
    sidecar = await startSidecar({ policy: REPORTS, adminRole: 'admin', logLevel: 'debug' })
  })

  it('believes whoever reaches it about the request, and does not see a method in a body', async () => {
    const headers = {
      'x-forwarded-method': 'GET',
      'x-forwarded-uri': '/open',
      'content-type': 'application/x-www-form-urlencoded',
    }
    expect((await sidecar.send('POST', '/v1/forward-auth', { headers, body: '_method=DELETE' })).status).to.equal(200)
  })

  it('binds to loopback by default', async () => {
    expect((await resolveSettings({}, {})).addr).to.deep.equal(['127.0.0.1:8181'])
  })

  it('takes a token for any client, an unmarked ID token too, until an audience is set', async () => {
    const idToken = KEY.token({ aud: 'some-client', nonce: 'n' })
    expect(await sidecar.status('GET /me', idToken)).to.equal(200)
    expect(await (await startSidecar({ policy: REPORTS, audience: 'api' })).status('GET /me', idToken)).to.equal(401)
  })

  it('lets any caller ask about anyone and read data, until a client token is set', async () => {
    const input = { subject: { roles: ['analyst'] }, action: 'read', resource: 'reports/a' }
    expect(await sidecar.query('authz/allow', input)).to.equal(true)
    await sidecar.admin('PUT', '/v1/data/shared', { a: 1 })
    expect(await sidecar.query('shared')).to.deep.equal({ a: 1 })
    const guarded = await startSidecar({ policy: REPORTS, env: { POSTERN_CLIENT_TOKEN: 'client' } })
    expect((await guarded.send('POST', '/v1/data/authz/allow', { body: { input } })).status).to.equal(401)
  })

  it('records who uploaded a revision with an access token', async () => {
    const token = KEY.token({ sub: 'u7', roles: ['admin'] })
    expect((await sidecar.send('PUT', '/v1/bundles/other', { token, body: 'roles: []' })).json.creator).to.equal('u7')
  })

  it('keeps its state unencrypted, in a file for its owner alone', async () => {
    const own = await startSidecar({ policy: REPORTS })
    await own.admin('PUT', '/v1/facts/note/n', { owner: 'the-owner' })
    await own.send('GET', '/.well-known/jwks.json')
    await own.close()
    const file = join(own.state, 'postern.db')
    expect(readFileSync(file, 'latin1')).to.include('name: analyst').and.include('the-owner').and.include('"d":')
    expect(statSync(file).mode & 0o077).to.equal(0)
  })

  it('leaves open only the routes that the docs list', async () => {
    const guarded = await startSidecar({ kaapana: true, env: { POSTERN_CLIENT_TOKEN: 'client' } })
    const [section] = /^## Open routes.*?(?=^## )/ms.exec(readFileSync(projectPath('docs/security.md'), 'utf8'))
    const listed = [...section.matchAll(/`(\/[^`]+)`/g)].map(([, path]) => path)
    const findEntry = (path) => listed.find((entry) => path === entry || path.startsWith(`${entry}/`))
    const { paths } = (await guarded.send('GET', '/openapi.json')).json
    const open = new Set()
    for (const [path, operations] of Object.entries(paths)) {
      for (const [method, { security }] of Object.entries(operations)) {
        const { status } = await guarded.send(method.toUpperCase(), path.replace(/\{\w+\}/g, 'x'))
        if (security.length === 0 || status !== 401) open.add(findEntry(path) ?? `${method} ${path}`)
      }
    }
    expect([...open]).to.have.members(listed)
  })

  it('serves only health and metrics on the diagnostic address', async () => {
    const guarded = await startSidecar({ diagnosticAddr: '127.0.0.1:0', env: { POSTERN_CLIENT_TOKEN: 'client' } })
    const getAll = (url) =>
      Promise.all(['/metrics', '/health', '/openapi.json'].map(async (path) => (await send(url, 'GET', path)).status))
    expect(await Promise.all(guarded.urls.map(getAll))).to.deep.equal([
      [200, 200, 200],
      [200, 200, 404],
    ])
  })

  it('writes no token to its log or into an error', async () => {
    const tokens = [
      tokenFor('guest'),
      makeKey().token(),
      KEY.token({ exp: 1 }),
      KEY.token({ cnf: { jkt: 'a' } }),
      `${ADMIN_TOKEN}-wrong`,
    ]
    const answers = [await sidecar.upload('roles: wrong', 'other')]
    for (const token of tokens) {
      answers.push(await sidecar.ask(`GET /reports/a?access_token=${token}`, token))
      answers.push(await sidecar.ask('GET /open', token, { 'x-original-url': `/none?access_token=${token}` }))
      answers.push(await sidecar.send('GET', '/v1/bundles', { token }))
    }
    expect(sidecar.logs.filter(({ msg }) => msg === 'request refused')).to.have.lengthOf(10)
    const written = JSON.stringify([sidecar.logs, answers.map(({ text }) => text)])
    for (const token of [...tokens, ADMIN_TOKEN]) expect(written).not.to.include(token.slice(-20))
  })

  it('writes no credential from a path that it refuses', async () => {
    const own = await startSidecar({ policy: 'routes: []' })
    for (const uri of ['/a;jsessionid=hunter2', '/a#access_token=hunter2', 'http://u:hunter2@shop.test/a']) {
      await own.ask('GET /', tokenFor('guest'), { 'x-forwarded-uri': uri })
    }
    const paths = own.logs.filter(({ msg }) => msg === 'request refused').map(({ path }) => path)
    expect(paths).to.deep.equal(['/a;', '/a#', 'http://shop.test/a'])
    const { text } = await own.send('GET', '/v1/decisions', { token: ADMIN_TOKEN })
    expect(text).to.include('/a;').and.not.include('hunter2')
  })

  it("takes no metric's label from a request", async () => {
    await sidecar.ask(
      'CHOSEN /chosen',
      KEY.token({ sub: 'chosen', iss: 'chosen' }),
      {},
      { path: '/v1/forward-auth/chosen' },
    )
    for (const path of ['/chosen', '/v1/data/chosen', '/v1/bundles/chosen']) await sidecar.send('GET', path)
    expect((await sidecar.send('GET', '/metrics')).text)
      .to.include('postern_decisions_total{')
      .and.not.match(/chosen/i)
  })

  it('gives Rego no network and no environment', async () => {
    const server = await startServer(() => 200)
    await sidecar.admin('PUT', '/v1/policies/a', 'package a\nb := http.send({"method": "get", "url": input})')
    await sidecar.admin('PUT', '/v1/policies/c', 'package c\nd := opa.runtime().env')
    const sent = await sidecar.send('POST', '/v1/data/a/b', { body: { input: server.url } })
    const lookup = await sidecar.admin('PUT', '/v1/policies/e', 'package e\nf := net.lookup_ip_addr(input)')

    expect(sent.status).to.equal(500)
    expect(server.requests).to.deep.equal([])
    expect(await sidecar.query('c/d')).to.deep.equal({})
    expect(lookup.status).to.equal(400)
  })

  it('asks for no signature of a stored revision, or of a write by an admin', async () => {
    const unsigned = await startSidecar({ policy: REPORTS })
    await unsigned.close()
    const verifying = await startSidecar({ state: unsigned.state, signingAlg: 'HS256', verificationKey: 'secret' })
    expect(await verifying.status('GET /open')).to.equal(200)
    expect((await verifying.upload('roles: []')).status).to.equal(400)
    expect((await verifying.admin('PUT', '/v1/policies/a', 'package a\nb := 1')).status).to.equal(200)
    expect((await verifying.admin('PUT', '/v1/data/c', '1')).status).to.equal(204)
  })

  it('has no flag for a secret', async () => {
    const { code, stderr } = await postern(['serve', '--admin-token', 'a'])
    expect([code, stderr.includes('unknown option')]).to.deep.equal([2, true])
  })

  it('prints its admin token with --dev', async () => {
    const running = launch(process.execPath, [POSTERN, 'serve', '--dev', '--addr', '127.0.0.1:0'], {
      cwd: tempFolder(),
    })
    const [, url, token] = await ready(running, () => /listening on (\S+).*admin token: +(\S+)/s.exec(running.stdout))
    expect((await clientOf(url).send('GET', '/v1/bundles', { token })).status).to.equal(200)
  })
})
